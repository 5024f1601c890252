"""The blocks that noise is measured on, and the kernel that matches them between frames."""
