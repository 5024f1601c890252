"""What follows OSA: filters that take its estimate as their guide and improve on it."""
