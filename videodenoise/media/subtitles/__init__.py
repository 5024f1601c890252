"""Text subtitles, for a container that does not take their format."""
