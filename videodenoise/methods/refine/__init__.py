"""Refinement: filtering groups of similar blocks, guided by the estimate so far."""
