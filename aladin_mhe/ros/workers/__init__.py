"""The worker node, and the transport by which the estimator and `map` reach it."""
