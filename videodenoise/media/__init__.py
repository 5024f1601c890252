"""Reading and writing files. This is the only package that imports av."""
