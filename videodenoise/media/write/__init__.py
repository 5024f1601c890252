"""From a name to a `Target`, and the writer that gives it that name once it is complete."""
