"""What the table holds for each 8x8 block. It is (channel, block), with the blocks row by row."""

import numpy as np

from videodenoise.profile import BLOCK

# With a and b the adjacent frames along the motion, and z one further off, the signals are
# a + x + b, the second difference 2x - a - b, the first difference a - b, and x - z.
SIGNALS = 4
PICTURE, SECOND, FIRST, FAR = range(SIGNALS)

# A signal's mean power in a band is channel BANDS * signal + band. Band 0 is the block's mean, and
# the others are rings of DCT coefficients.
FREQUENCY = np.hypot(*np.divmod(np.arange(BLOCK**2), BLOCK))
BAND_OF = np.digitize(FREQUENCY, (0.5, 2.5, 4.5, 7))
BAND_SIZES = np.bincount(BAND_OF)
BANDS = len(BAND_SIZES)

# In place of the picture's power in band 0, its brightness.
LEVEL = 0
# For each difference, the power that a sub-pixel shift explains. The bands are without it.
MISALIGNMENT = SIGNALS * BANDS
# ROBUST is the second difference's power from its mean absolute value, which heavy tails lower, and
# TOTAL its power in all bands but 0. SKIPPED and FROZEN are the fractions of the pixels that are
# exactly as in an adjacent frame along the motion, and as in the far frame at rest.
CHANNELS = MISALIGNMENT + FAR + 4
ROBUST, TOTAL, SKIPPED, FROZEN = range(MISALIGNMENT + FAR, CHANNELS)
