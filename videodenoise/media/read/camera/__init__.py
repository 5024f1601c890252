"""What cameras record beside the picture, in places where FFmpeg does not look."""
