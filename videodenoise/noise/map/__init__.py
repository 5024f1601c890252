"""The noise map: each frame's variance cell by cell, from what differs along the motion."""
