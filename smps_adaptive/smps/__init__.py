"""SMPS text to a model and back: `reader` and `writing`, over `stages`, `stoch`, `time`, `core` and `text`."""
