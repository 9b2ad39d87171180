"""Pictures of a shop under random demand."""
