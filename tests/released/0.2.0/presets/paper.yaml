# The five papers, one after another.
version: 1
chain:
  - demosaic.directional
  - depth.match
  - upsample.motion
  - denoise.cdt
  - warp
  - fill.exemplar
