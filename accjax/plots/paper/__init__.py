"""Pictures that serve only the paper's model."""
