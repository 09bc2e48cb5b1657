"""Measuring a machine through its drive, and fitting its file to the captures."""
