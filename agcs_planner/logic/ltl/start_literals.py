"""The literals of the formula that hold wherever the robot is in its start shape."""

import shapely

from agcs_planner.mission.expression import Term, negation
from agcs_planner.mission.formula.propositions import formula_names, momentary_keys
from agcs_planner.mission.model import Mission
from agcs_planner.mission.shapes import Region
from agcs_planner.partition.frame import Frame


def literals_throughout_start(mission: Mission, slack: float) -> frozenset[Term]:
    """Return the literals that hold at every point of the start, for a robot that visits no momentary key.

    If the start lies partly in a place, neither the place nor its negation is returned. `slack` is a distance in favour
    of each literal.
    """
    frame, momentary, literals = Frame(mission.map), momentary_keys(mission), set()
    for name in formula_names(mission):
        place = mission.place(name)
        holds_in_its_shape = place.placed and name not in momentary
        if holds_in_its_shape and _lies_in(mission.start, place, slack, frame):
            literals.add(Term(name=name))
        if not holds_in_its_shape or _is_clear_of(mission.start, place, mission.robot.radius - slack, frame):
            literals.add(negation(Term(name=name)))
    return frozenset(literals)


def _lies_in(shape: Region, place: Region, slack: float, frame: Frame) -> bool:
    """Return True only if every point of the shape is within `slack` of the place."""
    if shape.shape == place.shape:
        return True
    if place.dimension == 2:
        return bool(frame.planar(place).buffer(slack).covers(frame.planar(shape, outer=True)))
    corners = frame.corners(shape)
    return any(all(part.contains(corner, slack) for corner in corners) for part in frame.convex_parts(place))


def _is_clear_of(shape: Region, place: Region, margin: float, frame: Frame) -> bool:
    """Return True only if no point of the shape is within `margin` of the place. A negative margin is a depth."""
    if place.dimension != 2:
        pairs = ((ours, theirs) for ours in frame.convex_parts(shape) for theirs in frame.convex_parts(place))
        return not any(ours.cut(theirs.A, theirs.b + margin) for ours, theirs in pairs)
    outline = frame.planar(place, outer=True)
    core = outline.buffer(min(margin, 0.0)) or outline  # a thin place must not vanish
    return not shapely.dwithin(frame.planar(shape, outer=True), core, max(margin, 0.0))
