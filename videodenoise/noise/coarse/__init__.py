"""Noise that is coarser than a block: horizontal bands and colour blotches."""
