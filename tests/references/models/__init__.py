"""Model files written again in NumPy, and a search of them that shares nothing with ours."""
