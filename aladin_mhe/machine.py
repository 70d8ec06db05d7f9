"""The machine that this runs on."""

import os
import platform
import re
from pathlib import Path


def describe_machine() -> str:
    info = Path('/proc/cpuinfo')
    model = re.search(r'model name\s*: (.+)', info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.machine()
    return f'{processor}, {os.cpu_count()} cores, Python {platform.python_version()}'


def keep_numpy_to_one_thread() -> None:
    """Unless the user has chosen. It must come before NumPy is loaded."""
    for name in ('OPENBLAS_NUM_THREADS', 'OMP_NUM_THREADS', 'MKL_NUM_THREADS'):
        os.environ.setdefault(name, '1')
