"""What the page says and shows of users' own models alone."""
