"""Takes points and surfaces from one camera to another."""
