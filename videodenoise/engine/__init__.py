"""Planes in, planes out: colour, fields, cuts, repeats, the chain of stages and the array API."""
