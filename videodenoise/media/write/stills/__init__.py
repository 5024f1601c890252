"""Writing single pictures, sequences of them, TIFF stacks and SER files, with their tags."""
