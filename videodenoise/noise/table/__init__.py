"""The table of motion-compensated differences, from which all of a frame's noise is judged."""
