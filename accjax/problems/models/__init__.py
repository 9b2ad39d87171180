"""A user's own model, from a file or from `accjax.Model`, as a problem."""
