"""The immutable mission, its validation, its file format and formula text."""
