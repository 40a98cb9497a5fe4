# Spends time on quality: depth is matched again, and holes get real background from other frames.
version: 1
chain:
  - demosaic.residual
  - depth.match: {full_search: 0.3}
  - upsample.guided: {rounds: 8, sharpen: true}
  - denoise.cdt
  - denoise.temporal: {radius: 4}
  - refine.color
  - refine.match: {neighbors: 3}
  - refine.check
  - refine.edges: {despeckle: true}
  - warp: {sampling: lanczos, soften: 0.9, blend: 24, vote: true}
  - fill.temporal
  - fill.exemplar: {strength: 0.3, search_background: 120}
  - fill.background: {feather: true}
  - fill.steady
