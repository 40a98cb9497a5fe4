# The quickest: hard edges and the plainest fill.
version: 1
chain:
  - retired: demosaic.residual
  - demosaic.quick
  - refine.margins
  - depth.match: {max_size: 0.6, full_search: 0.05, neighbors: 4, sources: 3}
  - upsample.guided: {rounds: 2, last_rounds: 1, least_edge: 18, denoise: quick, sharpen: true}
  - denoise.cdt: {method: trilateral, passes: 1, radius: 2}
  - refine.edges: {margin: 1, snap: false}
  - refine.widen: {step: 3}
  - warp: {edges: hard, sources: 2, tear: 1.5, blend: 16}
  - fill.background: {rays: 8, structure: 0}
