"""The estimator node."""
