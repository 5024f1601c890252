"""Repairs ahead of the denoising. `stages` lists them, and `repair` has what they share."""
