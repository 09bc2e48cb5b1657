"""A simulated cycle for people to read: its table, its page and its trace file."""
