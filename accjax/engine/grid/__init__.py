"""From a base and its axes to a `Grid`, whose `Cells` are read one chunk at a time."""
