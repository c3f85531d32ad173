"""Bezier curves, their sampling, and the verifier."""
