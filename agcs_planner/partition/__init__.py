"""Free space on a mission's map, and its convex cells."""
