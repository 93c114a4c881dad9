"""Compiling and running kernels: their cache, vector lanes, tapes and threads."""
