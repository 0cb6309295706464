"""A solution and its prices, put back into the user's own model."""
