"""What runs the engine for the paper's model alone."""
