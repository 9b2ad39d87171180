"""The best policy for a shop under random demand, by simulation.

`_start` takes the optimum under certain demand, `_tuning` improves on it with `_line_search`,
`_fill_rate` makes sure of a `min_fill_rate`, and `_cells` reports figures from fresh draws.
"""
