# The papers' stages, with our improved defaults. `published` has the settings as the papers give them.
version: 1
chain:
  - demosaic.directional
  - depth.match
  - upsample.motion
  - denoise.cdt
  - warp
  - fill.exemplar
