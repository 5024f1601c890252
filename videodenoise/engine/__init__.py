"""Stored planes in, denoised planes out: everything between the reader and the writer."""
