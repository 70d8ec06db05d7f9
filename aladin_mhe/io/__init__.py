"""Maps, logs, messages and parameter files."""
