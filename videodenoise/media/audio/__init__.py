"""Audio that a container cannot hold as it is: the codec that it gets, and its channels."""
