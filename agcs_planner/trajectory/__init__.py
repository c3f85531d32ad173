"""Bezier curves, their sampling, and the verifier.

    Trajectory --> track --+--> `replay`     keys, doors, triggers and tokens
         |                 +--> `checker`      walls
         |                 '--> `moments` --> `formula`
         '--> `limits`     acceleration, turning and stops

The verifier reads the mission's original shapes and pixels, and imports neither the cells nor the monitor. A fault in
those therefore shows as a refused plan, and not as a wrong one.

Terms:

    track     a trajectory flattened to timed points, with straight pieces between them
    probe     what answers questions about shapes and walls, for one map and radius
    stretch   a part of a track on which no rule changes its mind
"""
