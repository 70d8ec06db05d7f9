"""Solves the window by ALADIN, with its sub-windows in this process or on workers."""
