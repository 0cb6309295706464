"""Progress and results as people read them."""
