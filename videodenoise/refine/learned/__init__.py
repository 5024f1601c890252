"""The small networks that finish what merging leaves, with their weights and their runtime."""
