"""What `accjax solve` prints, for each kind of problem."""
