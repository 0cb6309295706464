"""The parts of a Benders method: bounds, the master, cuts at a point, and where to cut next."""
