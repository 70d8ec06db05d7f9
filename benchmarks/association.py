"""Landmarks without ids: the time to a first pose, and accuracy beside a nearest-neighbour EKF."""

import argparse
import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aladin_mhe import Estimator, Settings, read_settings
from aladin_mhe.simulation.scenario import simulate
from aladin_mhe.simulation.sensor import LandmarkSensorSettings
from benchmarks import anonymous_data
from benchmarks.anonymous_run import AnonymousRun, share_matched
from benchmarks.datasets import MRCLAM_ROBOTS
from benchmarks.peers.command import positive, print_heading, print_machine, print_row, run_command
from benchmarks.peers.nearest_neighbour import nearest_neighbour

_HORIZONS = 1, 5, 25, 50
_LATENESS = 0.0, 0.3, 1.0  # s


class Outcome(NamedTuple):
    figure: float
    """The RMSE; for a run with no truth, the share of sightings that were matched."""
    smoothed: float
    wrong: float
    milliseconds: float


def with_horizon(settings: Settings, horizon: int) -> Settings:
    return settings.updated({'horizon': horizon, 'subwindows': min(horizon, 4)})


def run_anonymous(run: AnonymousRun, settings: Settings, from_truth: bool = True) -> Outcome:
    start = run.initial_pose if from_truth else None
    estimator = Estimator(run.landmarks, settings, initial_pose=start)
    estimates = list(run.log().run(estimator))
    matches = np.full(len(run.observations), '', object)
    for frame in (frame for e in estimates for frame in e.innovations if frame.sensor != 'imu'):
        first = run.observations[:, 0].searchsorted(frame.time)
        matches[first : first + len(frame.ids)] = frame.ids
    causal = np.array([(e.time, *e.pose) for e in estimates])
    smoothed = np.array([e.smoothed for e in estimates if e.smoothed] + estimator.window())
    with_sightings = [e for e in estimates if e.innovations]  # none, if all come too late
    step = 1e3 * statistics.median(e.timing.total for e in with_sightings or estimates)
    if run.family == 'unsw':
        return Outcome(share_matched(matches), math.nan, math.nan, step)
    return Outcome(run.rmse(causal), run.rmse(smoothed), run.share_wrong(matches), step)


def _peer(run: AnonymousRun) -> float:
    rows, matches = nearest_neighbour(run)
    return share_matched(matches) if run.family == 'unsw' else run.rmse(rows)


def print_public_data(horizons: Sequence[int]) -> None:
    logs = {
        'Woods, no initial pose': [anonymous_data.load_woods()],
        'MRCLAM 6, mean': [anonymous_data.load_mrclam(robot) for robot in MRCLAM_ROBOTS],
        'utc_poles': [anonymous_data.load_utc()],
        'lego_robot4': [anonymous_data.load_lego()],
        'unsw_poles, share matched': [anonymous_data.load_unsw()],
    }
    title = (
        'Position RMSE, m; the smoothed one, the share of wrong matches and the step in brackets'
    )
    print_heading(title, '', 'nearest-neighbour EKF', *(f'horizon {h}' for h in horizons))
    for name, runs in logs.items():
        cells = [f'{statistics.fmean(map(_peer, runs)):.4f}']
        for horizon in horizons:
            settings = with_horizon(read_settings(runs[0].config), horizon)
            outcomes = [run_anonymous(run, settings, run.family != 'woods') for run in runs]
            figure, smoothed, wrong, step = np.mean(outcomes, axis=0)
            cells.append(f'{figure:.4f} ({smoothed:.4f}, {wrong:.1%}, {step:.2f} ms)')
        print_row(name, *cells)


def first_pose(run: AnonymousRun, settings: Settings) -> tuple[float, float]:
    """With no initial pose: the seconds until there is one, and its error."""
    first = next(run.log().run(Estimator(run.landmarks, settings)), None)
    if first is None:
        return math.inf, math.nan
    truth = [np.interp(first.time, run.truth[:, 0], run.truth[:, k]) for k in (1, 2)]
    return first.time - run.odometry[0, 0], math.dist(first.pose[:2], truth)


def print_first_poses() -> None:
    runs = {f'MRCLAM 6, robot {k}': anonymous_data.load_mrclam(k) for k in MRCLAM_ROBOTS}
    runs |= {'utc_poles': anonymous_data.load_utc(), 'enmt482_aruco': anonymous_data.load_enmt()}
    title = 'Seconds to the first pose, and in brackets its error in m'
    print_heading(title, '', 'default settings', 'example settings')
    for name, run in runs.items():
        choices = [Settings(), *([read_settings(run.config)] if run.config.exists() else [])]
        print_row(name, *('{:.0f} ({:.2f})'.format(*first_pose(run, own)) for own in choices))


def print_late_sightings(horizons: Sequence[int], runs: int) -> None:
    title = f'Simulated, half clutter, {runs} runs of 60 s: position RMSE, m'
    print_heading(title, 'sightings arrive late by, s', *(f'horizon {h}' for h in horizons))
    for late in _LATENESS:
        sensor = LandmarkSensorSettings(anonymous=1.0, clutter=5.0, delay=late)
        cells = []
        for horizon in horizons:
            squares = []
            for log in (simulate(60.0, seed, sensor=sensor) for seed in range(runs)):
                settings = with_horizon(Settings(), horizon)
                estimator = Estimator(log.landmarks, settings, initial_pose=log.initial_pose)
                squares += [math.dist(e.pose[:2], at[:2]) ** 2 for e, at in log.track(estimator)]
            cells.append(f'{math.sqrt(statistics.fmean(squares)):.4f}')
        print_row(late, *cells)


def run(arguments: argparse.Namespace) -> None:
    print_first_poses()
    print_public_data(arguments.horizons)
    print_late_sightings(arguments.horizons, arguments.runs)
    print_machine()


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog='python -m benchmarks.association', description=__doc__)
    parser.add_argument('--horizons', type=positive, nargs='+', default=_HORIZONS)
    parser.add_argument('--runs', type=positive, default=3, help='simulated ones')
    run_command(parser, argv, run)


if __name__ == '__main__':
    main()
