"""Independent ways to the same answers, which the tests hold the package against."""
