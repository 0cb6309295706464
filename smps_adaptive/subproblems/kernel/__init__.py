"""A compiled sparse simplex for many LPs that differ in a few entries. `loading` defers the import of numba."""
