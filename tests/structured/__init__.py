"""Seeded models of the kinds that people bring, in any units, and their optima from code that is not the package's."""
