"""What analyze, score, compare, add-noise and preview do, with no parsing and no printing."""
