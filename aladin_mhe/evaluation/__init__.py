"""The estimates of a run as columns, and their errors against ground truth."""
