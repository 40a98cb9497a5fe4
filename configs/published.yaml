# The papers' stages, with the settings as published. docs/papers.md says where the code still departs from them.
version: 1
chain:
  - demosaic.directional: {search: 31}
  - depth.match  # in no paper: it runs only for views that have no depth
  - upsample.motion: {method: paper}
  - denoise.cdt: {passes: 1, radius: 5, sigma_space: 2, sigma_color: 0.1, sigma_depth: 0.1}
  - warp  # ours: the papers give no renderer
  - fill.exemplar: {mismatch: 255}
