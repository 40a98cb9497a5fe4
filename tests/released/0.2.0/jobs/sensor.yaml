# The whole chain: linear Bayer mosaics and small, noisy depth with dropouts, to the held-out camera.
version: 1
cameras:
  left: {size: [640, 360], focal: 520, position: [-0.2, 0, 0]}
  right: {size: [640, 360], focal: 520, position: [0.2, 0, 0]}
  held_out: {size: [640, 360], focal: 520, position: [0.1, -0.04, 0.05]}
inputs:
  left:
    color: {path: left_raw.mkv, bayer: RGGB, bits: 10, black: 64, white_balance: [1.8, 1, 1.5], gamma: 2.2}
    depth: {path: left_raw_depth.mkv, encoding: inverse, near: 1.2, far: 7.0, invalid: 0}
  right:
    color: {path: right_raw.mkv, bayer: RGGB, bits: 10, black: 64, white_balance: [1.8, 1, 1.5], gamma: 2.2}
    depth: {path: right_raw_depth.mkv, encoding: inverse, near: 1.2, far: 7.0, invalid: 0}
targets: [held_out]
chain: default
outputs:
  - out/sensor%d.png
