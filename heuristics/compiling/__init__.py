"""Numba kernels that no run has to wait for. Only `jit` and `cache` import Numba."""
