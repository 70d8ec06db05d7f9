"""A step's time and traffic in simulation, against the horizon, the sightings and the map."""

import argparse
import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.sensor import LandmarkSensorSettings
from benchmarks import baseline
from benchmarks.datasets import Dataset
from benchmarks.peers.command import positive, print_heading, print_machine, print_row, run_command
from benchmarks.peers.model import PERIOD
from benchmarks.peers.runs import prefix, recorded, run_ours

Case = tuple[Dataset, Settings]

_SIGHTINGS = (1, 5, 20, 80)
_LARGE_MAP = 10_000
_BASELINE_STEPS = 120


def scattered(count: int, half_width: float) -> dict[int, list[float]]:
    """Landmarks in a square about the origin, numbered clear of the example map's."""
    places = np.random.default_rng(0).uniform(-half_width, half_width, (count, 2))
    return dict(enumerate(places.tolist(), 1000))


def horizon_cases(horizons: Sequence[int], steps: int) -> dict[str, Case]:
    """With the default number of sub-windows, and with sub-windows of the default length."""
    default, cases = Settings(), {}
    longest = recorded(simulate((max(horizons) + steps) * PERIOD))
    for horizon in horizons:
        count = max(1, horizon * default.subwindows // default.horizon)
        for parts in sorted({min(default.subwindows, horizon), count}):
            settings = Settings(horizon=horizon, subwindows=parts)
            cases[f'{horizon}, {parts}'] = prefix(longest, horizon + steps), settings
    return cases


def sighting_cases(steps: int) -> dict[int, Case]:
    """The usual route through a crowd of landmarks, of which the sensor reports only so many."""
    crowd, cases = LandmarkMap(scattered(6 * max(_SIGHTINGS), 7.0)), {}
    for count in _SIGHTINGS:
        sensor = LandmarkSensorSettings(max_sightings=count, dropouts=0.0)
        log = simulate((Settings().horizon + steps) * PERIOD, sensor=sensor)
        cases[count] = recorded(dataclasses.replace(log, landmarks=crowd)), Settings()
    return cases


def map_cases(steps: int) -> dict[int, Case]:
    """One log, with its own map and with that map among many landmarks that are never seen."""
    small = recorded(simulate((Settings().horizon + steps) * PERIOD))
    more = scattered(_LARGE_MAP - len(small.landmarks), 150.0)
    large = dataclasses.replace(small, landmarks=LandmarkMap({**small.landmarks, **more}))
    return {len(dataset.landmarks): (dataset, Settings()) for dataset in (small, large)}


def print_table(quantity: str, cases: Mapping[Any, Case], repeats: int, old: Path | None) -> None:
    """The cases take turns. Only steps with a full window count, and the quickest run of each."""
    columns = ['median ms', 'mean ms', 'p99 ms', 'mean kB', 'rounds', 'RMSE m', 'failed solves']
    columns += ['release 1, median ms', 'its mean kB'] if old else []
    print_heading(f'A step against {quantity}', quantity, *columns)
    turns = [[run_ours(*case) for case in cases.values()] for _ in range(repeats)]
    for (size, case), runs in zip(cases.items(), zip(*turns, strict=True), strict=True):
        full = slice(case[1].horizon, None)
        times = min(
            (np.median(steps), steps.mean(), np.percentile(steps, 99))
            for steps in (run.milliseconds[full] for run in runs)
        )
        run = runs[0]
        print_row(
            size,
            *(f'{value:.3f}' for value in times),
            f'{run.traffic[full].mean() / 1e3:.1f}',
            f'{run.rounds[full].mean():.2f}',
            f'{run.rmse:.4f}',
            run.counts['solve_failed'],
            *(baseline_cells(old, *case) if old else ()),
        )


def baseline_cells(old: Path, dataset: Dataset, settings: Settings) -> tuple[str, str]:
    """Of a short run, which flatters it: a long window is then still mostly without sightings."""
    window = {'horizon': settings.horizon, 'subwindows': settings.subwindows}
    steps = baseline.steps(old, prefix(dataset, _BASELINE_STEPS), window)
    milliseconds, traffic = steps[len(steps) // 2 :].T
    return f'{np.median(milliseconds):.3f}', f'{traffic.mean() / 1e3:.1f}'


def run(arguments: argparse.Namespace) -> None:
    steps, repeats = arguments.steps, arguments.repeats
    print_table('horizon, N', horizon_cases(arguments.horizons, steps), repeats, arguments.baseline)
    print_table('sightings a step', sighting_cases(steps), repeats, arguments.baseline)
    print_table('landmarks in the map', map_cases(steps), repeats, arguments.baseline)
    print_machine()


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog='python -m benchmarks.scaling', description=__doc__)
    parser.add_argument('--horizons', type=positive, nargs='+', default=[25, 1000, 2500])
    parser.add_argument('--steps', type=positive, default=1000, help='timed in each run')
    parser.add_argument('--repeats', type=positive, default=3, help='runs of each case')
    baseline.add_argument(parser)
    run_command(parser, argv, run)


if __name__ == '__main__':
    main()
