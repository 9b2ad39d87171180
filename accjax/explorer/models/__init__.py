"""The parts of the page that serve only users' own models."""
