"""More than two stages: nested Benders, and the extensive form of a tree."""
