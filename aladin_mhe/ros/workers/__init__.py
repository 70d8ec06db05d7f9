"""The worker node, and the transport by which the estimator reaches it."""
