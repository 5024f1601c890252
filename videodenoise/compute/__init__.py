"""What kernels and stages are built from: the compiler, vectors, grids, threads and windows."""
