"""The reference page: python -m aladin_mhe.settings.reference > docs/settings.md"""

from collections.abc import Iterator
from typing import Any

from aladin_mhe.settings import SensorSettings, Settings, declarations
from aladin_mhe.settings.declare import Declaration

_INTRODUCTION = """\
# Settings

The same keys serve as ROS parameters, in a `--config` file, with `--set KEY=VALUE`, and in Python
as `Settings`. Those marked *live* can change while the estimator runs. A sensor's keys follow its
name, which is `sensor` unless `sensors` lists others. [The estimator](estimator.md) explains what
they model. Noise levels that you leave out are [learnt](learning.md), starting from these defaults.

This page is written by `python -m aladin_mhe.settings.reference > docs/settings.md`.
"""
_BY_PREFIX = {
    'sensor.': 'Each sensor: noise and calibration',
    'imu.': 'The gyro',
    'fix.': 'Position fixes',
    'walls.': 'A lidar on walls',
}


def page() -> str:
    known, lines = declarations(), [_INTRODUCTION]
    sections = [*_sections(Settings, ''), *_sections(SensorSettings, 'sensor.')]
    sections += [(title, [k for k in known if k.startswith(p)]) for p, title in _BY_PREFIX.items()]
    for title, keys in sections:
        if rows := [_row(key, known.pop(key)) for key in keys if key in known]:
            lines += [f'## {title}', '', '| key | default | allowed | |', '|---|---|---|---|']
            lines += [*rows, '']
    return '\n'.join(lines)


def _sections(whole: Any, prefix: str) -> Iterator[tuple[str, list[str]]]:
    for group in reversed(whole.__mro__[:-1]):
        title = 'Sensors' if group is Settings else group.__doc__
        yield title, [prefix + name for name in group.__annotations__]


def _row(key: str, entry: Declaration) -> str:
    if entry.item:
        default = f'[{", ".join(map(str, entry.default))}]'
    else:
        default = str(entry.default).lower() if isinstance(entry.default, bool) else entry.default
    allowed = ', '.join(f'`{choice}`' for choice in entry.choices)
    if entry.bounds:
        allowed = f'{entry.bounds[0]:g} to {entry.bounds[1]:g} {entry.unit}'.rstrip()
    shown = f'`{default}`' if default != '' else 'empty'
    if entry.while_learning not in (None, entry.default):
        shown += f'; `{str(entry.while_learning).lower()}` while learning'
    return f'| `{key}` | {shown} | {allowed} | {entry.description}{" *Live.*" * entry.live} |'


if __name__ == '__main__':
    print(page(), end='')
