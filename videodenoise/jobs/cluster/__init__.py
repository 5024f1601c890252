"""A job's segments on a Dask cluster: the client, a local cluster, and a worker's task."""
