"""Runs the estimator over a log, into an output folder."""

import contextlib
import dataclasses
import gc
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from aladin_mhe.estimation.estimator import Estimator
from aladin_mhe.estimation.inputs.stream import Event, Tick
from aladin_mhe.estimation.records import Estimate
from aladin_mhe.io.csv_log import is_csv_folder
from aladin_mhe.io.log import map_of, open_log, with_types
from aladin_mhe.io.walls import read_maps, with_walls
from aladin_mhe.models.fixes import Fix
from aladin_mhe.replay.results import ResultWriter
from aladin_mhe.settings import Settings

_STEPS_BETWEEN_PROGRESS = 64


class _Observed(Estimator):
    """Also notes what no estimate tells: when the log began, when alarms came, and the fixes."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        self.first_time: float | None = None
        self.alarm_times: dict[str, float] = {}
        self.fixes: list[complex] = []
        super().__init__(*arguments, **keywords)

    def consume(self, event: Event) -> Estimate | None:
        estimate = super().consume(event)
        if isinstance(event, Tick):
            if self.first_time is None:
                self.first_time = event.time
            for cause in self.counters.alarms:
                self.alarm_times.setdefault(cause, event.time - event.clock_offset)
            for frame in event.frames:
                if isinstance(self.sensors[frame.sensor].model, Fix):
                    found = frame.measured(('x', 'y'))
                    self.fixes += map(complex, found.get('x', ()), found.get('y', ()))
        return estimate


def replay(
    path: Path,
    output_dir: Path,
    settings: Settings,
    *,
    msg_paths: Sequence[Path] = (),
    report: bool = True,
    bag: bool = False,
    on_progress: Callable[[float], object] = lambda share: None,
) -> dict[str, Any]:
    """Replay a bag or a CSV folder, and return the summary. The map is `settings.map`, if set."""
    opening = time.perf_counter()
    if not is_csv_folder(Path(path)):  # which holds no scans, and may bring its own map
        settings = with_walls(settings)
    log = open_log(path, settings, msg_paths)
    settings = dataclasses.replace(with_types(Path(path), settings, msg_paths), workers='inline')
    if log.has_sightings or settings.map or log.map_path:
        settings = dataclasses.replace(settings, map=str(map_of(log, path, settings)))
    landmarks, grid = read_maps(settings)
    reading = time.perf_counter() - opening
    # Off the clock: the first estimator on a machine has to compile its kernel.
    estimator = _Observed(landmarks, settings, grid=grid)
    started = time.perf_counter() - reading
    title = Path(path).resolve().name
    with ResultWriter(
        output_dir, landmarks, settings, report, title=title, started=started
    ) as results:
        with contextlib.ExitStack() as stack:
            stack.enter_context(_rare_collections())
            recording = None
            if bag:
                from aladin_mhe.io.bags.estimates import EstimateBag

                recording = stack.enter_context(EstimateBag(results.bag_path, landmarks, settings))
            for step, estimate in enumerate(log.run(estimator)):
                results.add(estimate)
                if recording:
                    recording.add(estimate)
                if step % _STEPS_BETWEEN_PROGRESS == 0:
                    on_progress(log.progress)
            truth = log.truth()
            if recording and truth is not None:
                recording.add_truth(truth)
            if recording and estimator.grid:
                recording.add_grid(estimator.grid)
        on_progress(1.0)
        counters = estimator.counters
        return results.finish(
            truth,
            counters.counts,
            estimator.window(),
            grid=estimator.grid,
            amcl=log.amcl,
            fixes=estimator.fixes,
            why_empty=_why_empty(estimator),
            extra={'alarms': dict(counters.raised), 'alarms_at_end': list(counters.alarms)}
            | {'alarm_times': estimator.alarm_times, 'log_start_time': estimator.first_time}
            | ({'map_doubt': landmarks.doubt} if landmarks.doubt else {})
            | {'learnt': {name: value for name, (value, _) in estimator.learnt.items()}}
            | log.findings(),
        )


@contextlib.contextmanager
def _rare_collections() -> Iterator[None]:
    """Estimates hold no cycles, and looking for some in each batch costs a tenth of a run."""
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _why_empty(estimator: Estimator) -> str:
    reason = f'the log ended while waiting for {estimator.waiting_for or "odometry"}'
    reason += estimator.counters.explanation(estimator.counters.alarms)
    if not estimator.settings.initial_pose:
        reason += '; if the start is known, give --initial-pose X Y YAW'
    return reason
