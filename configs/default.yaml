version: 1
chain:
  - demosaic.residual
  - upsample.guided
  - denoise.cdt
  - warp
  - fill.background
