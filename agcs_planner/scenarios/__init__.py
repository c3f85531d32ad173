"""Seeded generators of missions, and the bundled examples."""
