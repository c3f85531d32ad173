"""Converts between ROS messages and our own types. No module here subscribes or publishes.

    maps, requests, poses  --reading-->  Map, Request, arrays
    Result  --writing-->  status, trajectory      --paths-->  path, legs      --markers-->  the scene for RViz

`missions` converts the state of a mission under way, in both directions.
"""
