# Steady depth, soft edges, and holes that continue the edges round them.
version: 1
chain:
  - demosaic.residual
  - depth.match
  - upsample.guided: {sharpen: true}
  - denoise.cdt
  - denoise.temporal
  - refine.color
  - refine.edges
  - refine.check
  - warp
  - fill.background: {feather: true}
