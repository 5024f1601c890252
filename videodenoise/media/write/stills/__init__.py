"""Writing single pictures, sequences of them, and TIFF stacks, with their tags."""
