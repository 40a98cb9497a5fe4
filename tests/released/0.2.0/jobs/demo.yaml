# Three fixed cameras become one that circles between them.
version: 1
cameras:
  left: {size: [640, 360], focal: 520, position: [-0.2, 0, 0]}
  middle: {size: [640, 360], focal: 520}
  right: {size: [640, 360], focal: 520, position: [0.2, 0, 0]}
inputs:
  left:
    color: left.mp4
    depth: {path: left_depth.mp4, encoding: inverse, near: 1.2, far: 7.0}
  middle:
    color: middle.mp4
    depth: {path: middle_depth.mp4, encoding: inverse, near: 1.2, far: 7.0}
  right:
    color: right.mp4
    depth: {path: right_depth.mp4, encoding: inverse, near: 1.2, far: 7.0}
targets:
  - sweep: {motion: orbit, baseline: 0.36, distance: 3.5, period: 96, size: [576, 324]}
chain: default
outputs:
  - out/demo.mp4
