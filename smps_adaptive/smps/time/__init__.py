"""The time file: the period of each row and column."""
