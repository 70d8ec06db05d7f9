"""Nodes that play, record and listen to a run."""
