"""What the page says and shows of a shop under random demand."""
