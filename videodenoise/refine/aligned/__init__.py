"""Motion to a fraction of a pixel, and the merging of a frame's neighbours along it."""
