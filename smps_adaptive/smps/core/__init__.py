"""The core file: one deterministic model, in MPS or LP format."""
