"""Settings that say where measurements are found, live and in a bag."""

from dataclasses import dataclass

from aladin_mhe.settings.declare import setting


@dataclass(frozen=True, kw_only=True)
class InputSettings:
    """Inputs"""

    map: str = setting('', 'The landmark map, a CSV or YAML file.')
    base_frame: str = setting('base_link', "The robot's frame.")


@dataclass(frozen=True, kw_only=True)
class SensorInputSettings:
    """Each sensor: its messages"""

    topic: str = setting('', 'Empty is `landmarks` live, and found by type in a bag.')
