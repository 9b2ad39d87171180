"""A scenario with a dispersion as a problem: a shop under random demand."""
