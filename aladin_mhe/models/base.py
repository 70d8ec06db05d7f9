"""What a sensor model declares. Its settings, derivatives, gate and loss all follow from that."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

MAX_CHANNELS, MAX_FIELDS, MAX_CALIBRATION = 8, 16, 48


class Channel(NamedTuple):
    """One number that a sensor measures, and so one entry of its residual."""

    name: str
    """Of the column, the field of a message or the key that holds it."""
    unit: str
    noise: float
    """The default standard deviation, which becomes the setting `<name>_noise`."""
    is_angle: bool = False
    """Whether the residual is to be wrapped to [-pi, pi]."""
    is_positive: bool = False
    """Whether a reading of zero or less is a fault."""
    noise_per_metre: float | None = None
    """If given, the noise also grows with the reading, by this default."""
    fails_alone: bool = False
    """Whether the rest of a reading is still good when this entry is an outlier."""
    noise_across: float | None = None
    """For a direction: by how many metres a landmark is usually seen beside its place."""


class Calibration(NamedTuple):
    """A constant of a sensor, which the estimator can estimate while it runs."""

    name: str
    value: float
    """Where it starts, by default."""
    prior: float
    """Its standard deviation at the start, by default."""
    unit: str = ''
    description: str = ''
    bounds: tuple[float, float] = (-1e6, 1e6)
    estimated: bool = True
    """The default of `calibrate_<name>`."""
    open_prior: float | None = None
    """The prior while the estimator learns, and the user has said nothing of this value."""


PLACEMENT = (
    Calibration(
        'delay',
        0.0,
        0.25,
        's',
        'Readings are stamped this long after they are made.',
        (-2, 2),
        estimated=False,
        open_prior=0.25,
    ),
    Calibration('x_error', 0.0, 0.1, 'm', "Added to the mounting's x.", (-10, 10), False),
    Calibration('y_error', 0.0, 0.1, 'm', "Added to the mounting's y.", (-10, 10), False, 0.01),
    Calibration('yaw_error', 0.0, 0.05, 'rad', "Added to the mounting's yaw.", (-4, 4), False),
)
"""The calibration that every sensor has, before that of its model."""


class SensorModel:
    """One kind of sensor. Subclass it, and name the subclass in the setting `sensor.model`."""

    channels: Sequence[Channel] = ()
    fields: Sequence[str] = ()
    """Further numbers of a reading, which the residual needs. They are 0 where left out."""
    calibration: Sequence[Calibration] = ()
    placement: Sequence[Calibration] = PLACEMENT
    """The same values for every model, but their defaults may differ."""
    least_landmarks = 2
    """How many landmarks it must see to find the pose. 0 if its readings name no landmark."""
    has_outliers = True
    """Whether readings pass the gate and the robust loss."""
    lasting_states = 0
    """So many of its first channels have an error that lasts, which is estimated as a state.

    As many of its last calibration values are those states, of unit variance, and no settings. As
    many of its last fields are their scales, which the estimator fills in.
    """

    def residual(
        self, sensor: Any, landmark: Any, measured: Any, calibration: Any
    ) -> Sequence[Any]:
        """Predicted minus measured, for each channel, as CasADi expressions.

        `sensor` has `x`, `y` and `yaw` in the map frame at the time of the reading, and `turn`,
        the change of heading over the period before. `landmark` has `x`, `y`, `yaw`, and `height`
        above the sensor. `measured` has each channel and field by name, and `has_<channel>`, which
        is 0 where that was not measured. `calibration` has each calibration value by name.
        """
        raise NotImplementedError

    def defaults(self, settings: Any, planar: bool) -> dict[str, float]:
        """Fields and calibration values that follow from the sensor's other settings."""
        return {}

    def open_priors(self, measured: Mapping[str, Sequence[float]]) -> dict[str, float]:
        """Priors in place of `open_prior`, given the values of the first frame by channel."""
        return {}


class FrameModel(SensorModel):
    """A sensor that gives hundreds of readings at once, such as the beams of a scan.

    A frame is one array, and passes one gate. Each reading keeps a residual and a robust loss of
    its own, and the window sees them compressed into a few channels (estimation/kernel/frame.h).
    """

    columns: Sequence[str] = ()
    """The numbers of one reading."""
    noise = 0.05
    """A residual this large has half weight. It is never taken as less than a cell of the grid."""
    independent = 30
    """The readings of a frame share their errors, so together they count as only this many."""
    least_landmarks = 0
    has_outliers = False  # its readings have, and the frame has a gate of its own

    def __init__(self) -> None:
        units = {'across': 'm', 'along': 'm', 'turn': 'rad'}
        units |= {value.name: value.unit for value in self.calibration}
        self.channels = [Channel(name, unit, self.noise) for name, unit in units.items()]

    def residual(self, sensor: Any, walls: Any, measured: Any, calibration: Any) -> Sequence[Any]:
        """Predicted minus measured for one reading, as a list of one CasADi expression.

        `sensor` has `x`, `y` and `yaw` in the map frame, and `vx`, `vy` and `omega` in its own.
        `walls.distance(x, y)` reads the map's distance field, once: it is positive on the sensor's
        side of the nearest wall. `measured` has each column by name.
        """
        raise NotImplementedError
