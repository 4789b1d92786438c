"""Where heavy work runs: compiled kernels, threads and a Dask cluster."""
