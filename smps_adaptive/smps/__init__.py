"""SMPS text to a model and back. The only package that knows the format."""
