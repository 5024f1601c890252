"""Dust: what one frame shows and the frames around it do not."""
