"""Optimising parameters, and verifying them over a machine's tolerances."""
