"""A 2-D lidar among the walls of an occupancy grid."""

from typing import Any

from aladin_mhe.models.base import PLACEMENT, Calibration, FrameModel
from aladin_mhe.models.symbolic import rotate

_PLACEMENT: dict[str, dict[str, Any]] = {
    'y_error': {'open_prior': None},  # estimating it gains nothing, and widens the covariance
    'yaw_error': {'open_prior': 0.003},  # see estimation/monitors/mounting_yaw.py
}


class Walls(FrameModel):
    """Each beam ends on a wall.

    `x` and `y` are its end, in the lidar's frame as that was when the beam was sent. That is
    `offset` seconds after the frame's time, and a share `swept` of the way through the scan.
    """

    columns = ('x', 'y', 'offset', 'swept')
    placement = tuple(value._replace(**_PLACEMENT.get(value.name, {})) for value in PLACEMENT)
    calibration = (
        Calibration(
            'sweep_error',
            0.0,
            0.1,
            's',
            'Added to the stated time from the first beam to the last.',
            (-2, 2),
        ),
        Calibration(
            'wall_offset',
            0.0,
            0.02,
            'm',
            "Beams end this far before the centres of a wall's cells.",
            (-1, 1),
        ),
    )

    def residual(self, sensor: Any, walls: Any, measured: Any, calibration: Any) -> list[Any]:
        seconds = measured.offset + calibration.sweep_error * measured.swept
        turn = sensor.omega * seconds
        # A series, since a sine for each beam would cost more than all the rest.
        cos, sin = 1 - turn**2 / 2, turn - turn**3 / 6
        ahead = cos * measured.x - sin * measured.y + sensor.vx * seconds
        left = sin * measured.x + cos * measured.y + sensor.vy * seconds
        dx, dy = rotate(ahead, left, sensor.yaw)
        return [walls.distance(sensor.x + dx, sensor.y + dy) - calibration.wall_offset]
