"""Model files written again by hand in NumPy, and a search of them that shares nothing with ours."""
