"""A point cloud holds only numbers, so landmarks with other ids are sighted as frames on tf."""

import re

from aladin_mhe.landmarks import LandmarkMap

TAG_PREFIX = 'landmark:'


def needs_tags(landmarks: LandmarkMap) -> bool:
    return not all(re.fullmatch(r'-?\d{1,15}', name, re.ASCII) for name in landmarks)


def sensor_parameters(landmarks: LandmarkMap) -> dict[str, str]:
    """What the estimator has to be told in order to hear the simulated sensor on this map."""
    return {'sensor.topic': 'tf', 'sensor.tag_prefix': TAG_PREFIX} if needs_tags(landmarks) else {}
