"""The video codecs, the choice among them, and running their encoders."""
