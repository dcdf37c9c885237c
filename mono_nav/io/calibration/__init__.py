"""Calibrations, from files and messages."""
