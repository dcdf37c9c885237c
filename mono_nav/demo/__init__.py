"""The simulated demo: its script, its figures and its report."""
