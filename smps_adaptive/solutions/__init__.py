"""A first-stage solution that the user gives: its file, its names, and what it violates."""
