"""Depth-image-based rendering, from any sources to any targets."""
