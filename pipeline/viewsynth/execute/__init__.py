"""Takes a plan to its outputs: in one piece, in resumable chunks, on a cluster or as a batch."""
