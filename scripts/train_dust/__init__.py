"""Training the dust detector."""
