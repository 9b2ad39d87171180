"""From `Cells` and a kernel to arrays of results, and a `Tally` of the cells that failed."""
