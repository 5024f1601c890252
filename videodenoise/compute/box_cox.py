"""The shifted Box-Cox transform, which stabilises the variance of noise that grows with the light.

References
----------
G. E. P. Box and D. R. Cox, "An analysis of transformations", J. Royal Statistical Society B, 1964.
F. J. Anscombe, "The transformation of Poisson, binomial and negative-binomial data", 1948.
"""

from typing import NamedTuple

import numpy as np

from videodenoise.compute.planes import Plane

# It puts the results on a scale like that of 8-bit codes.
_GAIN = 16


class BoxCox(NamedTuple):
    """y = 16 knee^p ((1 + u)^p - 1) / p, with u = (x - dark) / knee, and linear where u < 0.

    It flattens noise whose sigma grows as (1 + u)^(1 - p). The power p is 1/2, or 0 for log(1 + u).
    """

    power: float
    dark: float
    knee: float

    def forward(self, light: Plane) -> Plane:
        u = (light - self.dark) / self.knee
        above = np.maximum(u, 0)
        bent = 2 * np.sqrt(1 + above) - 2 if self.power else np.log1p(above)
        return _GAIN * self.knee**self.power * (bent + (u - above))

    def inverse(self, codes: Plane) -> Plane:
        y = codes / (_GAIN * self.knee**self.power)
        above = np.maximum(y, 0)
        unbent = above + above * above / 4 if self.power else np.expm1(np.minimum(above, 80))
        return self.dark + self.knee * (unbent + (y - above))

    def growth(self, light: Plane) -> Plane:
        """1 + u, and 1 below the dark level."""
        return np.maximum(1 + (light - self.dark) / self.knee, 1)

    def slope(self, light: Plane) -> Plane:
        """dx / dy."""
        return (self.knee * self.growth(light)) ** (1 - self.power) / _GAIN
