"""Reads storage files front to back, for when rosbags cannot: it needs the index at their end."""
