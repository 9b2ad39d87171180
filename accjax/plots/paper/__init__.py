"""Pictures of the paper's model alone."""
