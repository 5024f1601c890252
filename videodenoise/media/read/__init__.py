"""From a name to a `Source`: video files, YUV4MPEG2, stills, and a reference beside them."""
