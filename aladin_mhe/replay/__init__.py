"""Runs the estimator over a log, and writes the output folder."""
