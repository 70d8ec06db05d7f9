"""Writes the output folder of a map."""

import csv
import dataclasses
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aladin_mhe import __version__
from aladin_mhe.errors import SettingsError
from aladin_mhe.io.parameter_files import MADE_MAP, MADE_PARAMETERS
from aladin_mhe.io.parameters import write_parameters
from aladin_mhe.mapping.outcome import MapResult
from aladin_mhe.mapping.page import render
from aladin_mhe.settings import Settings

FILES = MADE_MAP, 'smoothed.csv', MADE_PARAMETERS, 'report.html', 'summary.json'
FORMAT_VERSION = 1

_COLUMNS = (
    *('id', 'x', 'y', 'z', 'yaw', 'class', 'var_x', 'cov_xy', 'var_y', 'sightings'),
    *('shared_x', 'shared_y', 'doubt'),
)


def write_result(
    folder: Path, result: MapResult, settings: Settings, given: Mapping[str, Any], seconds: float
) -> dict[str, Any]:
    """`given` goes into the parameter file, under what was found. Returns the summary."""
    _write_landmarks(folder / MADE_MAP, result)
    with (folder / 'smoothed.csv').open('w', encoding='ascii') as file:
        file.write('time,x,y,yaw,log\n')
        for log, _, rows, _ in result.trajectories:
            line = f'%.6f,%.6f,%.6f,%.6f,{log + 1}\n'
            file.write(line * len(rows) % tuple(rows.ravel().tolist()))
    found = _usable(result, settings)
    write_parameters(folder / MADE_PARAMETERS, {**given, **found})
    summary = {
        'format_version': FORMAT_VERSION,
        'version': __version__,
        'verdict': 'doubtful' if result.landmarks.doubt else 'sound',
        'landmarks': len(result.landmarks),
        'frame': result.frame,
        **result.figures,
        'left_out': [
            {key: value for key, value in entry._asdict().items() if value == value}
            for entry in result.left_out
        ],
        'moved': result.moved,
        'warnings': result.warnings,
        'drives': [
            {
                'log': log + 1,
                'name': name,
                'start_time': rows[0, 0],
                'end_time': rows[-1, 0],
                'calibration': own,
            }
            for log, name, rows, own in result.trajectories
        ],
        'parameters': found,
        'solver': {'variant': settings.variant, **dataclasses.asdict(result.effort)},
        'seconds': seconds,
    }
    (folder / 'report.html').write_text(render(result, summary, settings), 'utf-8', 'replace')
    (folder / 'summary.json').write_text(json.dumps(summary, indent=2) + '\n', 'utf-8')
    return summary


def _usable(result: MapResult, settings: Settings) -> dict[str, Any]:
    """Rounded, and without any value that its setting would refuse."""
    known, usable = settings.declarations(), {}
    for name, value in result.parameters.items():
        try:
            usable[name] = known[name].check(
                name, float(f'{value:.5g}') if isinstance(value, float) else value
            )
        except SettingsError as error:
            result.warnings.append(f'a value is left out of {MADE_PARAMETERS}, as {error}')
    return usable


def _write_landmarks(path: Path, result: MapResult) -> None:
    landmarks, rows = result.landmarks, []
    for name, position in landmarks.items():
        row: dict[str, Any] = {'id': name}
        row |= {axis: round(value, 9) for axis, value in zip('xyz', position, strict=False)}
        if name in landmarks.yaws:
            row['yaw'] = round(landmarks.yaws[name], 9)
        if name in landmarks.classes:
            row['class'] = landmarks.classes[name]
        var_x, cov_xy, var_y = landmarks.covariances.get(name, (0.0, 0.0, 0.0))
        cov_xy = math.copysign(min(abs(cov_xy), math.sqrt(var_x * var_y)), cov_xy)
        errors = {'var_x': var_x, 'cov_xy': cov_xy, 'var_y': var_y}
        errors |= zip(('shared_x', 'shared_y'), landmarks.shared.get(name, ()), strict=False)
        row |= {key: f'{value:.10g}' for key, value in errors.items()}
        row |= {'doubt': landmarks.doubt} if landmarks.doubt else {}
        rows.append(row | {'sightings': result.sightings[name]})
    with path.open('w', newline='', encoding='utf-8') as file:
        writer = csv.DictWriter(
            file, [c for c in _COLUMNS if any(c in row for row in rows)], lineterminator='\n'
        )
        writer.writeheader()
        writer.writerows(rows)
