"""The plans of a whole list under random demand.

A plan is then a price, a cycle of whole days and an ordering rule, and its profit comes from a
simulation. That costs ten thousand times as much as a plan for certain demand, and has no bounds
to branch on. So a few plans are simulated for each product, and the best are chosen among those.

    _tuning         the best rule at a price and a cycle, with its figures
    _weekly_levels  that rule's levels, where deliveries are unevenly spaced
    _menu           each product's plans so far
    _choice         the best of the menu: for a product, a shared delivery, and under a cap
    _local_search   which plans to simulate next
    _solution       all of it in order, with today's policy from `_today`
"""
