# One camera, no calibration, and an estimator's depth, to side-by-side stereo.
version: 1
inputs:
  middle:
    color: middle.mp4
    depth: {path: estimated_depth.mp4, encoding: relative}
targets:
  - stereo: {divergence: 2.5}
outputs:
  - {path: out/stereo_LRF_Full_SBS.mp4, layout: sbs}
