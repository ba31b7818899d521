"""Numba tools for both halves: the kernel decorator, vectors, and a fast convolution."""
