"""The dense layer's kernel in plain NumPy."""

import numpy as np

from videodenoise.frame import Plane


def dense(inputs: Plane, weights: Plane, bias: Plane, floor: float) -> Plane:
    return np.maximum(weights @ inputs + bias[:, None], floor)
