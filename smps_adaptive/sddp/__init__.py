"""Stochastic dual dynamic programming: cuts from sampled paths, for trees that are too large to walk."""
