"""The parts of the page that serve only the paper's model."""
