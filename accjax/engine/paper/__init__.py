"""The parts of the engine that serve only the paper's model."""
