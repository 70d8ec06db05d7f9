"""Data association: which landmark a sighting without an id is of."""
