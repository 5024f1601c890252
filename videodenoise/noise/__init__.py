"""Noise profiles: measuring, storing, describing and applying them; and adding synthetic noise."""
