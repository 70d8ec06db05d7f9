"""The processes that each launch file and each command starts."""
