"""The moving-horizon problem: its stages, readings, calibration and arrival cost."""
