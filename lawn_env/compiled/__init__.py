"""How kernels are written, cached and run. Only this folder imports numba."""
