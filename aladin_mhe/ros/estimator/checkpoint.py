"""Restores the estimator from `state_file`, and keeps that file current."""

import logging
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from aladin_mhe.errors import InputError
from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.io.saved_state import SavedState, load_state, save_state

logger = logging.getLogger('aladin_mhe')

SAVE_PERIOD = 2.0  # s


class Checkpointer:
    def __init__(self, path: Path, estimator: Estimator) -> None:
        self._path = path.expanduser()
        self._estimator = estimator
        self._writer = ThreadPoolExecutor(1)  # a step must not wait for an SD card
        self._writing: Future[None] | None = None
        self._saved: SavedState | None = None

    def restore(self) -> None:
        try:
            if state := load_state(self._path):
                self._estimator.set_calibration(state.calibration)
                self._estimator.set_learnt(state.learnt)
                self._estimator.set_pose(state.pose)
                logger.info('resuming at (%.2f, %.2f, %.2f) from %s', *state.pose, self._path)
        except InputError as error:
            self._estimator.counters.add('state_not_restored', f'no state is restored: {error}')

    def save(self) -> None:
        """Start to write the state, unless it is doubtful or the last write is still under way."""
        if self._writing and not self._writing.done():
            return
        self._report()
        latest = self._estimator.latest
        if latest and self._estimator.status == 'tracking':
            state = SavedState(latest.pose, self._estimator.calibration, self._estimator.learnt)
            if state != self._saved:
                self._saved = state
                self._writing = self._writer.submit(save_state, self._path, state)

    def close(self) -> None:
        self._report()
        self.save()
        self._report()
        self._writer.shutdown()

    def _report(self) -> None:
        """Wait for the last write, and count its failure."""
        if self._writing and (error := self._writing.exception()):
            self._estimator.counters.add('state_not_saved', f'cannot save the state: {error}')
            self._saved = None
        self._writing = None
