"""Reading single pictures, sequences of them, TIFF stacks and SER files."""
