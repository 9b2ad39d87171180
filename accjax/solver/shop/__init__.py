"""The best policy for a shop under random demand, by simulation.

`_start` takes the optimum under certain demand, and `_first_guess` makes a rule of it. `_tuning`
improves on that in short `_trials`. `_stale_stock` and `_fill_rate` check the result on long runs,
and `_cells` reports its figures from fresh draws.
"""
