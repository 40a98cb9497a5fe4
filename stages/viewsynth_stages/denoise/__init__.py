"""Stages that remove noise from depth."""
