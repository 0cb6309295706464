"""An interior point method for an extensive form, which factorises a few scenarios at a time."""
