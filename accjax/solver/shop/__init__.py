"""The best policy for a shop under random demand, by simulation.

`_start` takes the optimum under certain demand. `_tuning` holds a race, by `_schedule` and
`_effort`. Its `_entrants` come from a `_first_guess` or the `_field`, and a `_local_search`
improves each in short `_trials`. `_fill_rate` checks the winner on long runs, and `_cells` reports
its figures from fresh draws.
"""
