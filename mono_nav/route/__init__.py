"""What a taught route is: key frames, landmarks and a path; and its file."""
