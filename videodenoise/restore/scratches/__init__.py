"""Scratches: single lines that last, and the many faint streaks of one frame."""
