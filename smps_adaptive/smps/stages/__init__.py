"""Which rows and columns are of which stage, from all three files or from patterns."""
