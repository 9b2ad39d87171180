"""What runs the engine for a shop under random demand alone."""
