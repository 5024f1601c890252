"""Reading a reference frame for frame beside the input, in the input's format."""
