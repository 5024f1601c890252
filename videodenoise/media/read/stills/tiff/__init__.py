"""Reading TIFF: its pages, and which of them belong to one channel, position and slice."""
