"""Layers: what one colour and one depth for each pixel cannot hold (Shade and others 1998; Shih and others 2020)."""
