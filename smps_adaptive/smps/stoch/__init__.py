"""The stoch file: what is random, and how."""
