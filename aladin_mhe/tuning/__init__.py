"""Fits noise levels, delay and calibration to a log, without ground truth."""

from aladin_mhe.tuning.tuner import Tuning, tune

__all__ = ['Tuning', 'tune']
