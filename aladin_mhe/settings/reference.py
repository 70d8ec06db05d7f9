"""The reference page: python -m aladin_mhe.settings.reference > docs/settings.md"""

from aladin_mhe.settings import SensorSettings, Settings
from aladin_mhe.settings.declare import Declaration, declared

_INTRODUCTION = """\
# Settings

The same keys serve as ROS parameters, in a `--config` file, with `--set KEY=VALUE`, and in Python
as `Settings`. Those marked *live* can change while the estimator runs. A sensor's keys follow its
name, which is `sensor` unless `sensors` lists others. [The estimator](estimator.md) explains what
they model, and [`tune`](tuning.md) fits the noise levels to a log.

This page is written by `python -m aladin_mhe.settings.reference > docs/settings.md`.
"""


def page() -> str:
    lines = [_INTRODUCTION]
    for whole, prefix in ((Settings, ''), (SensorSettings, 'sensor.')):
        known = dict(declared(whole))
        for group in reversed(whole.__mro__[:-1]):
            title = 'Sensors' if group is Settings else group.__doc__
            if names := [name for name in group.__annotations__ if name in known]:
                lines += [f'## {title}', '', '| key | default | allowed | |', '|---|---|---|---|']
                lines += [_row(prefix + name, known.pop(name)) for name in names] + ['']
    return '\n'.join(lines)


def _row(key: str, entry: Declaration) -> str:
    if entry.item:
        default = f'[{", ".join(map(str, entry.default))}]'
    else:
        default = str(entry.default).lower() if isinstance(entry.default, bool) else entry.default
    allowed = ', '.join(f'`{choice}`' for choice in entry.choices)
    if entry.bounds:
        allowed = f'{entry.bounds[0]:g} to {entry.bounds[1]:g} {entry.unit}'.rstrip()
    shown = f'`{default}`' if default != '' else 'empty'
    return f'| `{key}` | {shown} | {allowed} | {entry.description}{" *Live.*" * entry.live} |'


if __name__ == '__main__':
    print(page(), end='')
