"""Where every camera is at every frame: camera files, poses, generators and keyframes."""
