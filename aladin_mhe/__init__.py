"""Landmark localisation by moving-horizon estimation, solved with ALADIN."""

__version__ = '1.0.0'
