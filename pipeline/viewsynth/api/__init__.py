"""The public functions, `run`, `frames`, `render` and `apply`, and their arguments."""
