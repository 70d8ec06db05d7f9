"""From odometry messages to motion: their clock, their faults, and dead reckoning."""
