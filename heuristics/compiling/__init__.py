"""Numba kernels that no run has to wait for. Only `jit` imports Numba."""
