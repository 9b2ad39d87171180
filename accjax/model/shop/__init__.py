"""A shop under random demand: stock by age, lost sales, expiry and an ordering rule.

`_setting` puts a scenario in days, `_simulation` runs its days with `_draws`, `_shelf` and `_rule`,
and `_books` turns the totals into the results of the `consistent` formulation.
docs/random-demand-model.md has the mathematics.
"""
