"""The processes that each launch file and `demo` start."""
