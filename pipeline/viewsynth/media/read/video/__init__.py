"""Video files, through FFmpeg."""
