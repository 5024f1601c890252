"""Motion and changes of light between frames, found once and shared by every stage.

`stage` is the stage that links adjacent frames before OSA. `fields` refines the same search on an
estimate, out to further frames.
"""
