"""Local solves in other processes: a worker's end, and the names that a transport needs."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from aladin_mhe.aladin import native as general
from aladin_mhe.aladin.binding import doubles
from aladin_mhe.errors import ProtocolError
from aladin_mhe.estimation.exchange import messages
from aladin_mhe.estimation.exchange.boundary import Subwindows
from aladin_mhe.estimation.exchange.messages import Structure, fingerprint
from aladin_mhe.estimation.exchange.workers import Transport
from aladin_mhe.estimation.horizon.store import Store
from aladin_mhe.estimation.horizon.subwindow import Models, calibration_counts
from aladin_mhe.estimation.native import kernel
from aladin_mhe.models import compiled
from aladin_mhe.models.registry import FORMULATIONS, sensor_model

__all__ = ['SubwindowWorker', 'Transport', 'fingerprint']

_MISFIT = 'a request does not fit its own sub-window'
_MOST_KEPT = 1024  # sub-windows; a worker node has one, unless somebody sends it others


class _KeptPart:
    """A sub-window's data and factors, as the request of `session` and `round` left them."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.session, self.round = structure, 0, 0
        self._store = Store(structure.models, structure.stages)
        self._part = Subwindows(self._store, structure.stages)
        self._reply = np.zeros(kernel().boundary_reply_size(self._store.c, structure.stages))

    def clear(self) -> None:
        self._part.c[0].stages = 0
        for sensor in self._store.sensors:
            sensor.held['counts'][:] = sensor.c.stored = 0

    def solve(self, request: Any) -> bytes:
        store, size = self._store, len(request)
        store.reserve(max(s.c.stored + size // s.c.width + 1 for s in store.sensors))
        size = kernel().boundary_serve(store.c, self._part.c, request, size, doubles(self._reply))
        if not size:
            raise ProtocolError('malformed', _MISFIT)
        if not general.kernel().numbers_are_finite(doubles(self._reply), size):
            raise ProtocolError('non_finite', 'its local solve has no finite result')
        return self._reply[:size].tobytes()


class SubwindowWorker:
    """A worker's end. Requests bring all that it needs, so it has no map and no settings.

    A request names models only by their keys. Those of users are the import paths in `models`.
    """

    def __init__(self, models: Iterable[str] = ()) -> None:
        self.fingerprint = fingerprint()
        own = [sensor_model(name) for name in models]
        known = {compiled.model_key(model): model for model in (*compiled.built_in(), *own)}
        self._structure = functools.lru_cache(_MOST_KEPT)(
            functools.partial(messages.read_structure, known=known)
        )
        self._kept: dict[int, _KeptPart] = {}
        # Loads what a request needs, which the first one could not do within its deadline.
        usual = FORMULATIONS['landmarks']
        sensors = (sensor_model(usual.sensor), *own)
        sample = Models(usual.motion, sensors, (False,) * sum(calibration_counts(sensors)))
        _KeptPart(Structure(0, 1, sample))

    def serve(self, request: bytes) -> bytes:
        """The reply, or a ProtocolError if the request is not one of this version's."""
        if not request:
            return b''
        ticket, described, data = messages.split(bytes(request))
        structure, numbers = self._structure(described), doubles(data)
        return ticket + described + self._solve_kept(ticket, structure, numbers)

    def _solve_kept(self, ticket: bytes, structure: Structure, numbers: Any) -> bytes:
        """No numbers, if the request builds on a round that this worker did not serve last."""
        if not len(numbers):
            raise ProtocolError('malformed', _MISFIT)
        _, session, this_round = messages.TICKET.unpack(ticket)
        index, base = structure.part % _MOST_KEPT, numbers[0]
        kept = self._kept.get(index)
        if not kept or kept.structure != structure:
            try:
                kept = self._kept[index] = _KeptPart(structure)
            except (MemoryError, ValueError):
                raise ProtocolError('malformed', 'a sub-window is too large to keep') from None
        if not base:
            kept.clear()
        elif (kept.session, kept.round) != (session, base):
            return b''
        kept.round = 0  # until it has succeeded
        reply = kept.solve(numbers[1 : len(numbers)])
        kept.session, kept.round = session, this_round
        return reply
