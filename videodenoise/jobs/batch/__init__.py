"""Many files into one folder: the inputs, what each needs, and the closing table."""
