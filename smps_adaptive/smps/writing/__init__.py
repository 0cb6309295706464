"""A problem as clean SMPS."""
