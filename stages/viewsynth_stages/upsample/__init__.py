"""Stages that bring depth to the size of its colour."""
