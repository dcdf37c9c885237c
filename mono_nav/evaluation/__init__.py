"""Error measures and reports."""
