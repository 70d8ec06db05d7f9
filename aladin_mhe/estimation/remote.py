"""A worker's end: it keeps the parts that requests describe, and solves them when asked."""

from collections.abc import Callable, Iterable, Mapping
from time import perf_counter
from typing import Protocol

from aladin_mhe.aladin import native
from aladin_mhe.aladin.binding import doubles, ffi
from aladin_mhe.errors import ProtocolError
from aladin_mhe.estimation.exchange import messages
from aladin_mhe.estimation.exchange.description import describe, read_description
from aladin_mhe.estimation.exchange.messages import HEADER, SECONDS, Kind, KnownModels, fingerprint
from aladin_mhe.estimation.exchange.parts import Subwindow
from aladin_mhe.estimation.exchange.workers import Transport
from aladin_mhe.estimation.horizon.store import Store
from aladin_mhe.estimation.horizon.subwindow import Models, calibration_counts
from aladin_mhe.estimation.native import kernel
from aladin_mhe.models import compiled
from aladin_mhe.models.registry import FORMULATIONS, sensor_model

__all__ = ['SubwindowWorker', 'Transport', 'fingerprint']


class KeptPart(Protocol):
    """Both methods raise a ProtocolError for what does not fit."""

    def start(self, description: bytes, known: KnownModels) -> None:
        """Drop what is kept, and become the part that is described."""

    def solve(self, numbers: bytes) -> bytes | None:
        """The numbers of the reply. None asks for the description, if it was never started."""


class Worker:
    """Requests bring all that it needs, so it has no map and no settings.

    `models` are the import paths of users' own. `kinds` makes the parts that are no sub-windows.
    """

    def __init__(
        self, models: Iterable[str] = (), kinds: Mapping[int, Callable[[], KeptPart]] | None = None
    ) -> None:
        own = [sensor_model(name) for name in models]
        self._known = {compiled.model_key(model): model for model in (*compiled.built_in(), *own)}
        self._kinds = {Kind.SUBWINDOW: KeptSubwindow, **(kinds or {})}
        self._parts: dict[tuple[int, int], KeptPart] = {}
        self._served: dict[tuple[int, int], tuple[int, int]] = {}
        """For each part, the session and the round that left it as it is."""
        # Loads what a request needs, which the first one could not do within its deadline.
        usual = FORMULATIONS['landmarks']
        sensors = (sensor_model(usual.sensor), *own)
        sample = Models(usual.motion, sensors, (False,) * sum(calibration_counts(sensors)))
        KeptSubwindow().start(describe(1, sample), self._known)
        fingerprint()
        native.kernel()

    def serve(self, request: bytes) -> bytes:
        """The reply, or a ProtocolError if the request is not one of this version's."""
        if not request:
            return b''
        started, request = perf_counter(), bytes(request)
        _, session, this_round, base, kind, number, described = messages.read_header(request)
        key, end = (kind, number), HEADER.size + described
        if kind not in self._kinds or end >= len(request) or end % 8:
            raise ProtocolError('malformed', 'a request has an impossible header')
        numbers = messages.finite(request[end:], 'a request')
        # Should this request fail halfway, no other can build on what it leaves.
        is_in_step = self._served.pop(key, None) == (session, base)
        if key not in self._parts or (base and not is_in_step):
            self._parts[key] = self._kinds[kind]()
        if not base:
            self._parts[key].start(request[HEADER.size : end], self._known)
        if (reply := self._parts[key].solve(numbers)) is None:
            return request[: HEADER.size]
        messages.finite(reply, 'the result of its local solve')
        self._served[key] = session, this_round
        return request[: HEADER.size] + SECONDS.pack(perf_counter() - started) + reply


SubwindowWorker = Worker  # the name by which a program's own transport knows it


class KeptSubwindow:
    """Its data and factors, as the last request left them."""

    def __init__(self) -> None:
        self._description = b''

    def start(self, description: bytes, known: KnownModels) -> None:
        if description != self._description or not description:
            stages, models = read_description(description, known)
            try:
                store = Store(models, stages)
                self._store, self._part = store, Subwindow(store, stages)
            except (MemoryError, ValueError):
                raise ProtocolError('malformed', 'a sub-window is too large to keep') from None
            longest = kernel().wire_reply_size(store.c, native.c.EXTRA_MATRICES, stages)
            self._reply = ffi.new('double[]', longest)
            self._description = description
        self._part.c.stages = 0
        for sensor in self._store.sensors:
            sensor.held['counts'][:] = sensor.c.stored = 0

    def solve(self, numbers: bytes) -> bytes | None:
        if not self._description:
            return None
        store, size = self._store, len(numbers) // 8
        store.reserve(max(s.c.stored + size // s.c.width + 1 for s in store.sensors))
        size = kernel().wire_serve(store.c, self._part.c, doubles(numbers), size, self._reply)
        if not size:
            raise ProtocolError('malformed', 'a request does not fit its own sub-window')
        return bytes(ffi.buffer(self._reply, 8 * size))
