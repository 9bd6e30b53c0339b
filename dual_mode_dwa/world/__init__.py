"""Grids, distances, footprints, map files and mapping from scans."""
