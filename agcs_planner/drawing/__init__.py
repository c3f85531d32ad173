"""Pictures of plans and lattices."""
