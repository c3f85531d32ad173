"""Mission generators, example missions and a simulated robot.

A generator takes a seeded `Random` and returns the fields of a mission.

    maze, dungeon   key-door missions on square `tiles`, as in the paper's experiments
    tour            tours through random convex regions (TSPN), also as in the paper
    errands         missions with many keys, one for each kind of rule
    examples        the bundled mission files
    robot           a simulated robot for the demo, the tests and the soak test
    sliding_door    a simulated door, whose leaf stops that robot and shows in its costmap
"""
