"""Fitting the rule that turns a table of differences into the noise."""
