"""Stages that turn a Bayer mosaic into RGB."""
