"""What runs the engine for users' own models alone."""
