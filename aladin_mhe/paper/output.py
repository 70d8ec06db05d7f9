"""The figure and the tables."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from aladin_mhe.machine import describe_machine
from aladin_mhe.paper import experiment
from aladin_mhe.paper.experiment import NAMES, PAPER_CONVERGENCE, PAPER_MILLISECONDS, Curve

_COLOURS = dict(zip(NAMES, ('#0072b2', '#d55e00', '#56b4e9', '#e69f00'), strict=True))


def write_all(folder: Path) -> str:
    """Run the experiment, fill `folder`, and return the tables as Markdown."""
    folder.mkdir(parents=True, exist_ok=True)
    curves = experiment.convergence()
    times = experiment.coordination_milliseconds()
    traffic = experiment.traffic()

    _figure(curves).savefig(folder / 'convergence.png', dpi=110)
    _write_csv(
        folder / 'convergence.csv',
        ['variant', 'weighted', 'as_printed', 'iteration', 'error'],
        ([c.variant, c.weighted, c.as_printed, *p] for c in curves for p in enumerate(c.errors, 1)),
    )
    _write_csv(folder / 'coordination_ms.csv', ['N', *NAMES], ([n, *r] for n, r in times.items()))
    _write_csv(
        folder / 'traffic.csv',
        ['length', *NAMES, 'dense', 'down'],
        ([length, *row] for length, row in traffic.items()),
    )
    text = '\n'.join([_convergence_table(curves), _time_table(times), _traffic_table(traffic)])
    (folder / 'tables.md').write_text(text, encoding='utf-8')
    return text


def _figure(curves: list[Curve]) -> Figure:
    figure = Figure(figsize=(10, 7), layout='constrained')
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for curve in curves:
        axes = panels[int(curve.weighted), int(not curve.as_printed)]
        axes.semilogy(
            range(1, len(curve.errors) + 1),
            curve.errors,
            '--' if curve.variant.startswith('rt') else '-',
            color=_COLOURS[curve.variant],
            label=NAMES[curve.variant],
        )
        axes.set(title=_title(curve), ylim=(1e-16, 1e3))
        axes.grid(True, alpha=0.3)
    panels[0, 1].legend()
    figure.supxlabel('iteration')
    figure.supylabel("largest distance to IPOPT's optimum")
    return figure


def _title(curve: Curve) -> str:
    method = 'as printed' if curve.as_printed else 'corrected'
    return f'{method}, {"1/sigma" if curve.weighted else "unit"} weights'


def _convergence_table(curves: list[Curve]) -> str:
    def cell(curve: Curve) -> str:
        count = curve.iterations_to(PAPER_CONVERGENCE[curve.variant][0])
        return str(count) if count else f'never ({curve.errors[-1]:.0e} at {len(curve.errors)})'

    rows = (
        [
            NAMES[variant],
            f'{accuracy:.0e}',
            count,
            *(cell(c) for c in curves if c.variant == variant),
        ]
        for variant, (accuracy, count) in PAPER_CONVERGENCE.items()
    )
    header = ['variant', 'accuracy', 'paper', *dict.fromkeys(map(_title, curves))]
    return _table("Iterations to the paper's accuracy, N = 4.", header, rows)


def _time_table(times: dict[int, list[float]]) -> str:
    rows = (
        [
            n,
            *(
                f'{ours:.3f} ({paper:g})'
                for ours, paper in zip(row, PAPER_MILLISECONDS[n], strict=True)
            ),
        ]
        for n, row in times.items()
    )
    caption = (
        f'Coordination over 50 iterations in ms, quickest of {experiment.REPEATS} runs, '
        f'on {describe_machine()}. '
        "In brackets the paper's, on an Intel i5-13490F under MATLAB."
    )
    return _table(caption, ['N', *NAMES.values()], rows)


def _traffic_table(traffic: dict[int, list[float]]) -> str:
    return _table(
        'Numbers that one part sends in an iteration, as the mean of 50.',
        ['steps in a sub-window', *NAMES.values(), 'with dense matrices', 'received'],
        ([length, *(f'{value:.0f}' for value in row)] for length, row in traffic.items()),
    )


def _table(caption: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [f'| {" | ".join(map(str, row))} |' for row in [header, ['---'] * len(header), *rows]]
    return '\n'.join([caption, '', *lines, ''])


def _write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open('w', newline='', encoding='utf-8') as file:
        csv.writer(file).writerows([header, *rows])
