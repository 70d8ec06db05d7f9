"""`make_map`: logs in, a map out."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from aladin_mhe.counters import Counters
from aladin_mhe.errors import InputError, SettingsError
from aladin_mhe.estimation.exchange.workers import Transport
from aladin_mhe.io.csv_log import is_csv_folder
from aladin_mhe.io.log import Log, open_log, with_types
from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.mapping.drive import Drive
from aladin_mhe.mapping.mapper import TOLERANCE, Mapper
from aladin_mhe.mapping.outcome import MapResult
from aladin_mhe.mapping.readings import Labels
from aladin_mhe.mapping.recording import record
from aladin_mhe.mapping.remote import RemoteSubmaps
from aladin_mhe.mapping.solver import Solver
from aladin_mhe.models.fixes import Fix
from aladin_mhe.models.registry import FORMULATIONS
from aladin_mhe.settings import Settings
from aladin_mhe.settings.sensors import FIX

_READING = 0.25  # of the progress


def make_map(
    logs: Sequence[Path | str | Log],
    settings: Settings | None = None,
    known: Mapping[Any, Sequence[float]] | None = None,
    *,
    use_fixes: bool = True,
    jobs: int = 1,
    tolerance: float = TOLERANCE,
    transport: Transport | None = None,
    msg_paths: Sequence[Path] = (),
    on_progress: Callable[[float], object] = lambda share: None,
) -> MapResult:
    """Map the landmarks that bags or CSV folders have seen, in the frame of `known` if given.

    Without `use_fixes`, neither position fixes nor a bag's map -> odom set the frame.
    """
    settings, landmarks = settings or Settings(), LandmarkMap.of(known or {})
    if not FORMULATIONS[settings.model].adapts:
        raise SettingsError(f'a map cannot be made with the model {settings.model}')
    labels, counters, opened, drives, findings = Labels(), Counters(), [], [], {}
    for number, source in enumerate(logs):
        if isinstance(source, Path | str):
            log = open_log(Path(source), settings, msg_paths)
            name, as_given = Path(source).resolve().name, str(source)
        else:
            log = source
            name = as_given = f'log {number + 1}'
        if not log.has_sightings:
            raise InputError(f'{as_given} has no sightings of landmarks to map')

        def show(share: float, done: int = number) -> None:
            on_progress(_READING * (done + share) / len(logs))

        opened.append(log)
        own = _typed(source, settings, msg_paths)
        drives += record(log, (number, name), own, landmarks, labels, counters, show)
        if datum := log.findings().get('datum'):  # every log must use the first one's
            findings['datum'] = datum
            settings = settings.updated(findings)
    if not use_fixes:
        for drive in drives:
            drive.readings = [r for r in drive.readings if r.sensor.model.least_landmarks]
    drives = [d for d in drives if any(r.sensor.model.least_landmarks for r in d.readings)]
    if not drives:
        raise InputError(f'no sighting is usable{counters.explanation(counters.raised)}')
    by_tf = (
        use_fixes
        and not landmarks
        and not settings.initial_pose
        and _add_localiser(logs, drives, settings, msg_paths)
    )

    remote = RemoteSubmaps(transport, counters, settings.subwindows) if transport else None
    settings = dataclasses.replace(_typed(logs[0], settings, msg_paths), map='')
    mapper = Mapper(settings, landmarks, labels, Solver(settings, jobs, remote))
    mapper.on_progress = lambda share: on_progress(_READING + (1 - _READING) * share)
    result = mapper.run(drives, opened, tolerance)
    if by_tf:  # these fixes came from no sensor, so their settings must not outlive the map
        result.frame = 'tf' if result.frame == 'fixes' else result.frame
        found = result.parameters.items()
        result.parameters = {key: value for key, value in found if not key.startswith(f'{FIX}.')}
    result.parameters |= findings
    result.warnings += counters.raised.values()
    result.figures['counts'] = dict(counters.counts)
    on_progress(1.0)
    return result


def _typed(log: Path | str | Log, settings: Settings, msg_paths: Sequence[Path]) -> Settings:
    """For that log alone, since the next may hold its sightings in another type of message."""
    return with_types(Path(log), settings, msg_paths) if isinstance(log, Path | str) else settings


def _add_localiser(
    logs: Sequence[Any], drives: list[Drive], settings: Settings, msg_paths: Sequence[Path]
) -> bool:
    """Of the first bag that has one, since two runs of a SLAM have two frames."""
    has_fixes = any(isinstance(r.sensor.model, Fix) for drive in drives for r in drive.readings)
    if has_fixes or settings.odometry_source == 'twist':
        return False
    for number, log in enumerate(logs):
        if isinstance(log, Path | str) and not is_csv_folder(Path(log)):
            from aladin_mhe.mapping import localiser  # rosbags takes long to import

            transforms = localiser.odom_in_map(Path(log), settings, msg_paths)
            if sum(
                localiser.add_as_fixes(d, transforms, settings) for d in drives if d.log == number
            ):
                return True
    return False
