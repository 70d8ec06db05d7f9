"""The nodes: the only place that imports rclpy."""

import os

# Read once, when numpy loads. Our matrices are small, and idle BLAS threads spin on the cores
# that the other nodes need.
for _name in ('OPENBLAS_NUM_THREADS', 'OMP_NUM_THREADS', 'MKL_NUM_THREADS'):
    os.environ.setdefault(_name, '1')
