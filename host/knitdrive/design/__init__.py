"""Design calculators."""
