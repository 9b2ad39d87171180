"""The parts of the engine that serve only users' own models."""
