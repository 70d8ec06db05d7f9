"""Maps, logs, messages and results."""
