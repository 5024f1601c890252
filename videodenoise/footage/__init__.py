"""The stages that find what footage is made of: repeated frames, cuts and black bars."""
