"""The nodes: the only place that imports rclpy."""

from aladin_mhe.machine import keep_numpy_to_one_thread

# Our matrices are small, and idle BLAS threads spin on the cores that the other nodes need.
keep_numpy_to_one_thread()
