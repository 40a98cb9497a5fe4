# Spends time on quality: depth is matched again, and the hidden background gets real patches or other frames' pixels.
version: 1
chain:
  - demosaic.residual
  - refine.margins
  - refine.pose
  - depth.match: {full_search: 0.3, sources: 8, passes: 2}
  - upsample.guided: {rounds: 8, sharpen: true}
  - denoise.cdt
  - denoise.temporal: {radius: 4}
  - refine.color
  - refine.match: {neighbors: 3}
  - refine.check
  - refine.edges: {despeckle: true}
  - layer.matte: {rounds: 4}
  - layer.background: {texture: patches}
  - layer.temporal
  - warp: {sources: 8, soften: 0.9, tear: 1, blend: 24, vote: true}
  - retired: [fill.temporal, {fill.exemplar: {strength: 0.3, search_background: 120}}]
  - fill.background: {feather: true}
  - retired: fill.steady
