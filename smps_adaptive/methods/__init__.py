"""The paper's six methods. Nothing here prints: progress goes out as events."""
