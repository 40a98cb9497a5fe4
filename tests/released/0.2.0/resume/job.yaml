version: 1
inputs:
  view: {color: color%d.png, depth: depth%d.png}
targets: [stereo]
chain: default
outputs:
  - {path: out.mkv, layout: sbs, lossless: true}
  - {path: out.mp4, layout: sbs}
  - {path: "out{view}.yuv"}
  - {path: out%d.png, layout: tb}
