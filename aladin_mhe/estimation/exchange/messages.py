"""The bytes of a request and of a reply: a ticket, the structure of a part, and doubles.

A reply echoes the first two. boundary_wire.c lays out the doubles.
"""

import functools
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from aladin_mhe.aladin import compiler
from aladin_mhe.aladin.binding import doubles
from aladin_mhe.aladin.native import kernel
from aladin_mhe.errors import ProtocolError
from aladin_mhe.estimation import native
from aladin_mhe.estimation.horizon import store, subwindow
from aladin_mhe.estimation.horizon.subwindow import Models, calibration_counts
from aladin_mhe.models import compiled
from aladin_mhe.models.base import SensorModel
from aladin_mhe.models.motion import DifferentialDrive
from aladin_mhe.settings import MAX_SENSORS
from aladin_mhe.settings.estimator import MAX_HORIZON
from aladin_mhe.settings.sensors import BUILT_IN_SENSORS

TICKET = struct.Struct('<16sQQ')
"""The fingerprint, the estimator's session and the round."""
# The part, its stages, and the number of sensors. Then comes each model, the motion's
# first: its key, and a bit for each estimated value.
_STRUCTURE = struct.Struct('<IIQ')
_MODEL = struct.Struct('<8sQ')


class Structure(NamedTuple):
    part: int
    stages: int
    models: Models


@functools.cache
def fingerprint() -> str:
    """Names the code that a local solve depends on. Both ends must have the same."""
    own = [*Path(__file__).parent.glob('*.py'), Path(subwindow.__file__), Path(store.__file__)]
    sources = [*native.SOURCES, *compiled.SOURCES, *own]
    return compiler.digest(sources)[:16]


def describe(part: int, stages: int, models: Models) -> bytes:
    flags, described = iter(models.estimated), b''
    counts = calibration_counts(models.sensors)
    for model, count in zip((models.motion, *models.sensors), counts, strict=True):
        bits = sum(next(flags) << k for k in range(count))
        described += _MODEL.pack(compiled.model_key(model), bits)
    return _STRUCTURE.pack(part, stages, len(models.sensors)) + described


def read_structure(described: bytes, known: Mapping[bytes, compiled.Model]) -> Structure:
    """The inverse of `describe`, given the models by their keys."""
    part, stages, _ = _STRUCTURE.unpack_from(described)
    keys, flags = zip(*_MODEL.iter_unpack(described[_STRUCTURE.size :]), strict=True)
    if not known.keys() >= set(keys):
        detail = 'it lacks a sensor model of the estimator: give its import path in `models`'
        raise ProtocolError('unknown_model', detail)
    motion, *others = (known[key] for key in keys)
    sensors = tuple(model for model in others if isinstance(model, SensorModel))
    is_whole = 0 < len(sensors) == len(others) and 1 <= stages <= MAX_HORIZON
    if not (is_whole and isinstance(motion, DifferentialDrive)):
        raise ProtocolError('malformed', 'a request describes no possible sub-window')
    counts = calibration_counts(sensors)
    estimated = tuple(
        bool(bits >> k & 1) for bits, n in zip(flags, counts, strict=True) for k in range(n)
    )
    return Structure(part, stages, Models(motion, sensors, estimated))


def split(message: bytes) -> tuple[bytes, bytes, bytes]:
    """The ticket, the structure and the numbers."""
    if len(message) < TICKET.size + _STRUCTURE.size or len(message) % 8:
        raise ProtocolError('malformed', f'{len(message)} bytes are not a message')
    if not message.startswith(fingerprint().encode()):
        raise ProtocolError('mismatched', 'the other end runs another version of aladin_mhe')
    sensors = _STRUCTURE.unpack_from(message, TICKET.size)[-1]
    size = TICKET.size + _STRUCTURE.size + _MODEL.size * (1 + sensors)
    if sensors > MAX_SENSORS + len(BUILT_IN_SENSORS) or len(message) < size:
        raise ProtocolError('malformed', 'a message ends within its header')
    numbers = message[size:]
    if not kernel().numbers_are_finite(doubles(numbers), len(numbers) // 8):
        raise ProtocolError('non_finite', 'a message holds NaN or infinity')
    return message[: TICKET.size], message[TICKET.size : size], numbers
