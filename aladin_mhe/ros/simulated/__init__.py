"""The nodes of a simulation. Only the robot differs between simulators."""
