"""From a `Grid` to a Zarr `Store`, block by block, on this machine or on a cluster."""
