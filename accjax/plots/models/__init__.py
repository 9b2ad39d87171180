"""Pictures that serve only users' own models."""
