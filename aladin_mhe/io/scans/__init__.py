"""Finds reflectors and poles in a sensor_msgs/LaserScan."""

from aladin_mhe.io.scans.detection import Detection, detect

__all__ = ['Detection', 'detect']
