"""Which processes make up a run, and two ways to run them: `ros2 launch` and a supervisor."""
