"""Settings that say what a landmark looks like in a laser scan."""

from dataclasses import dataclass

from aladin_mhe.settings.declare import setting


@dataclass(frozen=True, kw_only=True)
class ScanSettings:
    """Each sensor: landmarks in laser scans"""

    min_intensity: float = setting(
        0.0, 'A return this strong is from a reflector. 0 finds poles by shape.', '', (0.0, 1e12)
    )
    landmark_radius: float = setting(
        0.0,
        'Of a pole or a round reflector. 0 is flat or unknown, and ranges are then to the surface.',
        'm',
        (0.0, 5.0),
    )
    width_tolerance: float = setting(
        1.5, 'A pole may look this many times wider or narrower than it is.', '', (1.0, 100.0)
    )
    max_landmark_width: float = setting(
        0.3, 'The widest reflector, and the widest pole if the radius is 0.', 'm', (0.001, 10.0)
    )
    beam_noise: float = setting(
        0.015, "Standard deviation of one beam's range on a landmark.", 'm', (1e-4, 1.0)
    )
    min_beams: int = setting(
        2, 'The fewest beams that make a pole. One makes a reflector.', '', (1, 1000)
    )
