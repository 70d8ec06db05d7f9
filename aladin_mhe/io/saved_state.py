"""The last pose, calibration and learnt noise, kept in a file from one run to the next."""

import json
import math
import os
from pathlib import Path
from typing import Any, NamedTuple

from aladin_mhe.errors import InputError
from aladin_mhe.geometry import Pose

FORMAT_VERSION = 2
_MAX_BYTES = 1 << 20


class SavedState(NamedTuple):
    pose: Pose
    calibration: dict[str, tuple[float, float]]
    """Value and standard deviation, by the name of the setting."""
    learnt: dict[str, tuple[float, float]] = {}  # noqa: RUF012
    """As `Estimator.learnt` gives it. Format 1 has none."""


def save_state(path: Path, state: SavedState) -> None:
    """Replace the file in one move, so that a power cut leaves the old state or the new."""
    text = json.dumps({'format_version': FORMAT_VERSION, **state._asdict()}, allow_nan=False)
    path = path.resolve()  # write through a link, not over it
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f'.{path.name}.part')
    with draft.open('w', encoding='utf-8') as file:
        file.write(text + '\n')
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def load_state(path: Path) -> SavedState | None:
    """None if nothing has been saved yet. Raises InputError for a file that cannot be used."""
    try:
        with path.open('rb') as file:
            content = json.loads(file.read(_MAX_BYTES))
        version = content['format_version']
        if version in (1, FORMAT_VERSION):
            x, y, yaw = map(_finite, content['pose'])
            learnt = _values(content['learnt']) if version > 1 else {}
            return SavedState((x, y, yaw), _values(content['calibration']), learnt)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f'{path} cannot be read: {error.strerror}') from None
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        raise InputError(f'{path} is damaged') from None
    raise InputError(f'{path} has format version {version!r:.20}, not 1 or {FORMAT_VERSION}')


def _values(pairs: Any) -> dict[str, tuple[float, float]]:
    return {name: (_finite(v), _finite(spread, least=0.0)) for name, (v, spread) in pairs.items()}


def _finite(value: Any, least: float = -math.inf) -> float:
    if not math.isfinite(value) or value < least:
        raise ValueError(value)
    return float(value)
