"""The machine that a figure was measured on."""

import os
import platform
import re
from pathlib import Path


def describe_machine() -> str:
    info = Path('/proc/cpuinfo')
    model = re.search(r'model name\s*: (.+)', info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.machine()
    return f'{processor}, {os.cpu_count()} cores, Python {platform.python_version()}'
