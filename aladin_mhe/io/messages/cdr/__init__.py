"""The frequent messages of a live run, read from and written to their bytes.

rclpy builds and checks a Python object for every field; docs/benchmarks.md has what that costs.
In plain CDR each number is aligned to its size, counted from the end of four bytes of preamble.
"""

LITTLE_ENDIAN = b'\x00\x01'
"""The first half of the preamble."""
PREAMBLE = 4  # bytes
