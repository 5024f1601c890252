"""One file in and one out: its spec, the driver, and the segments and state that let it resume."""
