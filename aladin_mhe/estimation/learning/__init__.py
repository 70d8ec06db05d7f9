"""What the estimator learns about its sensors while it runs: noise and delays."""
