"""Stages that fill the holes that warping leaves."""
