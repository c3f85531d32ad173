"""Polytopes, grids, partitions and planar kernels. Nothing here knows of missions."""
