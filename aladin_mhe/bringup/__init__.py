"""Describes processes in general, and runs them with `ros2 launch` or with a supervisor."""
