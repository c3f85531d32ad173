"""A mission laid onto the cells of its map: what every method starts from.

    +----------+-----+----------+
    |  0       :  1  :  2       |     cells 0, 1 and 2, joined by two portals (:)
    |  S   kkkk:kk   :       G  |     the key k has two sites, one in cell 0 and one in cell 1
    |          : door:          |     cell 1 lies in a zone, so it has another label than 0 and 2
    +----------+-----+----------+

Terms:

    cell       a convex part of the space in which the robot's centre may be
    portal     the facet that two cells share
    zone       a door or a trigger, grown by the robot's radius; or where a literal of the formula is false
    label      the set of zones that a cell lies in
    site       the part of a key, a mark of the formula, the start or the goal that lies in one cell
    lead       the short straight way between the cells and a start or goal that lies just off them
    step       crossing one portal, or collecting a key at one site
    call       the time that the robot must spend at a key or an end, and the window for it
    corridor   the steps of one way through the cells, as waypoints: convex sets, each with its window of time

Coordinates are those of the map's `Frame`, and times count from the beginning of the plan.
"""
