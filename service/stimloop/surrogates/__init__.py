"""Kernels and Gaussian processes. No I/O."""
