# Steady depth, soft edges, a matte for hair, and one background behind all the views.
version: 1
chain:
  - demosaic.residual
  - refine.margins
  - refine.pose
  - depth.match: {max_size: 1.5}
  - upsample.guided: {rounds: 3, last_rounds: 2, least_edge: 12, sharpen: true}
  - denoise.cdt
  - denoise.temporal
  - refine.color
  - refine.edges
  - refine.check
  - layer.matte
  - layer.background
  - warp: {sources: 6, blend: 16}
  - fill.background: {feather: true}
