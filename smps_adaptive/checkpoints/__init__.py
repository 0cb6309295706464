"""A Benders method's state on disk."""
