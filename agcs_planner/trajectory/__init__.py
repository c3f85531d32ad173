"""Bezier trajectories, their sampling into poses, and the verifier with its collision checkers.

`verifier.verify` runs these checks. A track is a trajectory flattened to timed points (see `Trajectory.track`).

    Trajectory --> track --+--> `replay`                       keys, doors, triggers and tokens
         |                 +--> `collision_checker`            walls
         |                 '--> `trace` --> `ltl_evaluation`   the LTL formula
         '--> `limits`                                         acceleration, turning and stops

The verifier reads the mission's original shapes and pixels. It imports neither the cells nor the monitor. A bug in the
cells or the monitor therefore causes a refused plan, and not a wrong plan.
"""
