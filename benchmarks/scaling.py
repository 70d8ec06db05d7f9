"""Time a step in simulation against the horizon, the sightings in it and the size of the map."""

import argparse
import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from aladin_mhe.landmarks import LandmarkMap
from aladin_mhe.settings import Settings
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.sensor import LandmarkSensorSettings
from benchmarks.datasets import Dataset
from benchmarks.peers.command import positive, print_heading, print_machine, print_row, run_command
from benchmarks.peers.model import PERIOD
from benchmarks.peers.runs import recorded, run_ours

Case = tuple[Dataset, Settings]

_SIGHTINGS = (1, 5, 20, 80)
_LARGE_MAP = 10_000


def scattered(count: int, half_width: float) -> dict[int, list[float]]:
    """Landmarks in a square about the origin, numbered clear of the example map's."""
    places = np.random.default_rng(0).uniform(-half_width, half_width, (count, 2))
    return dict(enumerate(places.tolist(), 1000))


def horizon_cases(horizons: Sequence[int], steps: int) -> dict[int, Case]:
    """Sub-windows keep their default length."""
    default = Settings()
    return {
        horizon: (
            recorded(simulate((horizon + steps) * PERIOD)),
            Settings(
                horizon=horizon, subwindows=max(1, horizon * default.subwindows // default.horizon)
            ),
        )
        for horizon in horizons
    }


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


def print_table(quantity: str, cases: Mapping[int, Case], repeats: int) -> None:
    """The cases take turns. Only steps with a full window count, and the quickest run of each."""
    columns = 'N', 'median ms', 'p99 ms', 'median / first', 'rounds', 'RMSE m', 'failed solves'
    print_heading(f'Time of a step against {quantity}', quantity, *columns)
    turns = [[run_ours(*case) for case in cases.values()] for _ in range(repeats)]
    first = None
    for (size, (_, settings)), runs in zip(cases.items(), zip(*turns, strict=True), strict=True):
        full = slice(settings.horizon, None)
        median, p99 = min(np.percentile(run.milliseconds[full], [50, 99]).tolist() for run in runs)
        first, run = first or median, runs[0]
        times = f'{median:.3f}', f'{p99:.3f}', f'{median / first:.2f}'
        quality = f'{run.rounds[full].mean():.2f}', f'{run.rmse:.4f}', run.counts['solve_failed']
        print_row(size, settings.subwindows, *times, *quality)


def run(arguments: argparse.Namespace) -> None:
    steps, repeats = arguments.steps, arguments.repeats
    print_table('horizon', horizon_cases(arguments.horizons, steps), repeats)
    print_table('sightings a step', sighting_cases(steps), repeats)
    print_table('landmarks in the map', map_cases(steps), repeats)
    print_machine()


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog='python -m benchmarks.scaling', description=__doc__)
    parser.add_argument('--horizons', type=positive, nargs='+', default=[25, 250, 2500])
    parser.add_argument('--steps', type=positive, default=500, help='timed in each run')
    parser.add_argument('--repeats', type=positive, default=3, help='runs of each case')
    run_command(parser, argv, run)


if __name__ == '__main__':
    main()
