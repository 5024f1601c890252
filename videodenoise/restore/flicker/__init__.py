"""Flicker: brightness and colour that jump between frames."""
