"""Detecting the error that a codec left, which differences between frames mostly miss."""
