"""Animated PNG, WebP and GIF: each frame is encoded as a whole file, and these are joined."""
