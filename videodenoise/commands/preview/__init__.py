"""Seeing what the settings do before a long job: one picture, or a short split clip."""
