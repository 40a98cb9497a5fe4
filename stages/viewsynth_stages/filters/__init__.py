"""Filters on depth maps that several families of stages share."""
