"""Measuring noise and adding it."""
