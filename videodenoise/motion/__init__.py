"""Motion estimation and changes of light between frames.

`stage` links adjacent frames ahead of OSA, and the later stages share its result. It runs a second
time, earlier, if a repair needs motion. `fields` refines it on an estimate, out to further frames.
"""
