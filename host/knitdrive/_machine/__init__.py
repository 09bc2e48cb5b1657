"""Machine files: their schema, their checks and the bundled machines."""
