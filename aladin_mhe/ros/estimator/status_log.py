"""Puts each change of a diagnostic on the console."""

import logging
import re
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus

logger = logging.getLogger('aladin_mhe')

_START_UP = 5.0  # s in which waiting is normal, since DDS is still finding the other nodes
_FIGURE = re.compile(r'(?<![\w/])[-+]?\d[\d.]*')
_LEVELS = {DiagnosticStatus.OK: logging.INFO, DiagnosticStatus.WARN: logging.WARNING}


class StatusLog:
    def __init__(self) -> None:
        self._started = time.monotonic()
        self._logged: dict[str, tuple[int, str]] = {}

    def note(self, part: str, status: Any) -> None:
        """Log `status`, unless it differs from the last one of that part only in its figures."""
        level = _LEVELS.get(status.level, logging.ERROR)
        if status.message.startswith('waiting') and time.monotonic() - self._started < _START_UP:
            level = logging.INFO
        gist = level, _FIGURE.sub('', status.message)
        if gist != self._logged.get(part):
            self._logged[part] = gist
            logger.log(level, '%s: %s', part, status.message)
