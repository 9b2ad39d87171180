"""Studies of the paper's model alone: its published figures, and its carbon policies."""
