"""Yaroslavsky's filter, alone and after a box, wavelet or curvelet pilot."""
