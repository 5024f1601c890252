"""Repairs ahead of the denoising: hot pixels, flicker and dust."""

# The pictures each way on which each repair depends.
HOT_PIXEL_RADIUS = 10
# The light is smoothed over all but the last of these, which is read to measure the one before.
FLICKER_RADIUS = 25
# A frame is filled knowing the specks of two frames each way, which were found against the next.
DUST_RADIUS = 3
