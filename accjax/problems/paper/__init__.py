"""The model of Chang and Tseng (2024) and its twists, as a problem."""
