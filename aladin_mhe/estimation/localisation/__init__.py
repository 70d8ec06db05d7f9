"""Finding the pose with no prior, at the start and when lost."""
