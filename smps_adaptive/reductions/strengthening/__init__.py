"""Implied bounds and smaller big Ms: the same optimum at every integer x, and a stronger relaxation between them."""
