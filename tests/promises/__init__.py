"""What a release promised: its stored files, its interface and its pixels."""
