"""Training the refinement's networks. Nothing here is installed, and only this uses PyTorch."""
