"""Small integer programs, by depth-first branch and bound over the dual simplex method."""
