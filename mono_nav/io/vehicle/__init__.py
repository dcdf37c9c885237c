"""The files that describe a vehicle."""
