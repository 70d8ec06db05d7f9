"""Localising on the walls of an occupancy grid."""
