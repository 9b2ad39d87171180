"""The optimum of one scenario, and its derivatives."""
