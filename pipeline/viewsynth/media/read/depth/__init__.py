"""From a file's values to inverse depth."""
