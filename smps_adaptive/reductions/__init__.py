"""Each reduction takes a problem, gives one that is simpler to solve, and maps the answer back."""
