# Renders the camera that was held out. truth.mp4 is what it really saw.
version: 1
cameras:
  left: {size: [640, 360], focal: 520, position: [-0.2, 0, 0]}
  middle: {size: [640, 360], focal: 520}
  right: {size: [640, 360], focal: 520, position: [0.2, 0, 0]}
  held_out: {size: [640, 360], focal: 520, position: [0.1, -0.04, 0.05]}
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
targets: [held_out]
chain: default
outputs:
  - out/held_out.mp4
