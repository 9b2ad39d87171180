"""From arrays of results to a labelled dataset and to files, and back."""
