"""What is found out about the footage itself: its cuts, shots, black bars and range of depth."""
