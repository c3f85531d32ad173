"""Convex sets, occupancy grids, inflation and convex partitions of free space."""
