"""Writing TIFF: a new stack, or the source with other pixels and a description of itself."""
