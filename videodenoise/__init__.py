"""Denoise video with no tuning. Everything that is not exported here is private."""

import lazy_loader

__version__ = "0.4.0"

# `__init__.pyi` lists the exports. Each is imported on first use: Numba and PyAV alone take longer
# than `--help` may.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
