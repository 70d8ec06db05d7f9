"""Motion and sensor models, written once in CasADi."""

from aladin_mhe.models.base import Calibration, Channel, FrameModel, SensorModel

__all__ = ['Calibration', 'Channel', 'FrameModel', 'SensorModel']
