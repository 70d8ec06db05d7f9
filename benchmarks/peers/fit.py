"""Search for the noise levels and priors with which an EKF has the least RMSE on public data."""

import argparse
import math
import statistics
from collections.abc import Sequence

import numpy as np

from benchmarks.datasets import MRCLAM_ROBOTS, Dataset, load_mrclam, load_plaza, load_woods
from benchmarks.peers import fitted, score
from benchmarks.peers.command import positive, run_command
from benchmarks.peers.ekf import ekf
from benchmarks.peers.model import Calibration, Model, Noise
from benchmarks.peers.runs import prefix

_LOADERS = {
    'mrclam': lambda: [load_mrclam(robot) for robot in MRCLAM_ROBOTS],
    'woods': lambda: [load_woods()],
    'plaza': lambda: [load_plaza()],
}
_PEERS = {
    'pose-only': fitted.POSE_ONLY,
    'self-calibrating': fitted.SELF_CALIBRATING,
    'calibrated': fitted.CALIBRATED,
}


def fit(model: Model, datasets: Sequence[Dataset], trials: int) -> tuple[Model, float]:
    """A (1+1) evolution strategy on the logarithms, whose step follows the one-fifth rule."""
    random, step, least = np.random.default_rng(0), 0.3, _rmse(model, datasets)

    def varied(values: Sequence[float]) -> list[float]:
        return [float(f'{value * math.exp(step * random.normal()):.2g}') for value in values]

    for _ in range(trials):
        priors = model.priors and Calibration(*varied(model.priors))
        trial = model._replace(noise=Noise(*varied(model.noise)), priors=priors)
        if (rmse := _rmse(trial, datasets)) < least:
            model, least, step = trial, rmse, step * 1.5
        else:
            step /= 1.5**0.25
    return model, least


def _rmse(model: Model, datasets: Sequence[Dataset]) -> float:
    try:
        return statistics.fmean(score(ekf(dataset, model), dataset).rmse for dataset in datasets)
    except RuntimeError:  # it diverged
        return math.inf


def run(arguments: argparse.Namespace) -> None:
    datasets = [prefix(dataset, arguments.steps) for dataset in _LOADERS[arguments.dataset]()]
    model, rmse = fit(_PEERS[arguments.peer][arguments.dataset], datasets, arguments.trials)
    print(f'{model}\nRMSE {rmse:.4f} m')


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog='python -m benchmarks.peers.fit', description=__doc__)
    parser.add_argument('dataset', choices=list(_LOADERS))
    parser.add_argument('peer', choices=list(_PEERS))
    parser.add_argument('--trials', type=positive, default=200)
    parser.add_argument('--steps', type=positive, help='only this many of each log (default: all)')
    run_command(parser, argv, run)


if __name__ == '__main__':
    main()
