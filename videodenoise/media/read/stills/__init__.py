"""Reading single pictures, sequences of them, and TIFF stacks."""
