"""Finds the data files that ship beside the code."""

from pathlib import Path

from aladin_mhe.errors import SetupError

EXAMPLE_MAP = 'config/example_map.csv'


def shipped(name: str) -> Path:
    """The file or folder `name`, as it is called in the checkout, wherever it was installed."""
    above = Path(__file__).resolve().parents[1:]
    # pip and colcon both put data under <prefix>/share, and the code somewhere below <prefix>.
    for root in (above[0], *(prefix / 'share' / 'aladin_mhe' for prefix in above)):
        if (root / 'package.xml').is_file() and (root / name).exists():
            return root / name
    raise SetupError(f'{name} is missing from this installation of aladin_mhe: install it again')
