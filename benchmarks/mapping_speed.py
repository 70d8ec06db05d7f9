"""What a map costs. Each figure is of a whole command, with its start-up and its files."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

from aladin_mhe import read_map
from aladin_mhe.aladin.variants import VARIANTS
from aladin_mhe.mapping.poses import Similarity
from benchmarks.datasets import CHECKOUT, load_woods
from benchmarks.mapping_scores import best_fit, points_of, rms
from benchmarks.mapping_site import simulate_site
from benchmarks.peers.command import print_heading, print_row


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def cost_of(*words: Any) -> Cost:
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, '-m', *map(str, words)], cwd=CHECKOUT, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(f'{words} failed')
    return Cost(
        time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    )


def map_folder(folder: Path, *options: Any) -> tuple[Cost, dict[str, Any]]:
    cost = cost_of('aladin_mhe', 'map', folder, *options, '--output', folder / 'map')
    return cost, json.loads((folder / 'map' / 'summary.json').read_text())['solver']


def print_woods(arguments: argparse.Namespace) -> None:
    print_heading('Woods on one core, the best of two turns', '', 'seconds', 'CPU seconds')
    with tempfile.TemporaryDirectory() as name:
        (woods := load_woods()).write(folder := Path(name))
        commands = {
            'aladin_mhe, example settings': lambda: map_folder(
                folder, '--jobs', 1, '--config', woods.config
            )[0],
            'aladin_mhe, learning its noise': lambda: map_folder(
                folder, '--jobs', 1, '--set', 'sensor.x=0.219'
            )[0],
            'GTSAM': lambda: cost_of('benchmarks.peers.gtsam_mapper'),
        }
        turns = [[command() for command in commands.values()] for _ in range(2)]
    for label, costs in zip(commands, zip(*turns, strict=True), strict=True):
        best = min(costs)
        print_row(label, f'{best.seconds:.1f}', f'{best.cpu_seconds:.1f}')


def print_variants(arguments: argparse.Namespace) -> None:
    title = '100 landmarks and half an hour, to 1e-6, over all passes'
    print_heading(title, '', 'rounds', 'MB up', 'MB down', 'CPU seconds')
    with tempfile.TemporaryDirectory() as name:
        simulate_site(100, 1800.0).write(folder := Path(name))
        for variant in VARIANTS:
            options = '--set', f'variant={variant}', '--set', 'learn=false', '--tolerance', 1e-6
            cost, solver = map_folder(folder, '--jobs', 1, *options)
            traffic = (f'{solver[key] / 1e6:.2f}' for key in ('bytes_up', 'bytes_down'))
            print_row(f'`{variant}`', solver['rounds'], *traffic, f'{cost.cpu_seconds:.1f}')


def print_site(arguments: argparse.Namespace) -> None:
    columns = (
        'jobs',
        'seconds',
        'CPU seconds',
        'of them an hour',
        'parallel',
        'MB',
        'rounds',
        'RMSE, m',
        'and after scaling',
    )
    print_heading('A simulated site, with no settings', '', *columns)
    for hours in arguments.hours:
        with tempfile.TemporaryDirectory() as name:
            (site := simulate_site(round(200 * hours), 3600 * hours)).write(folder := Path(name))
            label, true = site.name, site.landmarks
            del site  # a child's peak memory starts from its parent's
            for jobs in arguments.jobs:
                cost, solver = map_folder(folder, '--jobs', jobs)
                made = read_map(folder / 'map' / 'landmarks.csv')
                points, targets = points_of(made), points_of(true, list(made))
                scaled = abs(Similarity.fit(points, targets, rigid=False)(points) - targets)
                times = (f'{value:.1f}' for value in (*cost[:2], cost.cpu_seconds / hours))
                errors = (f'{rms(values):.3f}' for values in (best_fit(made, true)[1], scaled))
                share = f'{solver["parallel_cpu_seconds"] / cost.cpu_seconds:.0%}'
                print_row(
                    label, jobs, *times, share, f'{cost.megabytes:.0f}', solver['rounds'], *errors
                )
