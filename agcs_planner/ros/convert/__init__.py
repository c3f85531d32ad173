"""Between ROS messages and our own types. Nothing here subscribes or publishes.

    maps, requests, poses  --reading-->  Map, Request, arrays
    Result  --writing-->  status, trajectory      --paths-->  path, legs      --markers-->  the scene for RViz

A leg is the part of a path from one key to the next.
"""
