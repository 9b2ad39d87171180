"""What the figures of a till mean: takings, data errors, and several prices on one day."""
