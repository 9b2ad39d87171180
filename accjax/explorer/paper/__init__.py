"""What the page says and shows of the paper's model alone."""
