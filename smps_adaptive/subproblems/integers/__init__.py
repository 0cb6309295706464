"""The scenarios with their integers: block by block, each distinct one once, and never twice for nothing."""
