"""A user's table, read into rows of sales as they were typed."""
