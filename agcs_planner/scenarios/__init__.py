"""Missions and a robot to try things on. A generator takes a seeded `Random`, and returns the fields of a mission.

maze, dungeon   on square `tiles`, as in the paper's experiments
tour            through random regions, likewise
errands         many keys, under each kind of rule
examples        the bundled files
robot           a simulated one, for the demo, the tests and the soak
"""
