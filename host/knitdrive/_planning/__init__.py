"""Parameters for a machine: planned from its file, and kept in files."""
