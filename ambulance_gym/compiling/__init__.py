"""How kernels are compiled, cached and handed their tables. It knows nothing of ambulances."""
