"""Denoise video with no tuning. Everything that is not exported here is private."""
