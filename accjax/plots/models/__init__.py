"""Pictures of users' own models alone."""
