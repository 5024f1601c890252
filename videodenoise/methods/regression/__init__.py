"""Kernel regression, classic and steering, and the fits and filters that it is built from."""
