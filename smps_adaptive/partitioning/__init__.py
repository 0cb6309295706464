"""The partition of scenarios into cells, and of cells into groups that have one θ."""
