"""Places a mission on the cells of its map. The result is a `Problem`, which is the input of every planning method.

    +----------+-----+----------+
    |  0       :  1  :  2       |     Cells 0, 1 and 2 are joined by two portals (:).
    |  S   kkkk:kk   :       G  |     The key k has two sites, one in cell 0 and one in cell 1.
    |          : door:          |     Cell 1 lies in a zone, so its label differs from that of cells 0 and 2.
    +----------+-----+----------+

Coordinates are those of the map's `Frame`, and times count from the beginning of the plan. `docs/glossary.md` defines
cell, portal, zone, label, site, lead and corridor.

These modules build a problem:

    maps.py              prepares a map once, and builds problems on it
    problem.py           the class `Problem`
    sites.py             cuts a shape into sites
    visit_sites.py       the sites of the keys and of the formula waypoints
    ends.py              the sites of the start and the goal, and their leads
    service_times.py     the time that the robot must spend at the keys, the start and the goal
    refusals.py          explains why the robot cannot be at a place
    advice.py            warns of probable mistakes in a mission

The solvers use these modules:

    distance_bounds.py   lower bounds on the distance between two places
    steps.py             the steps of a path through the cells
    waits.py             reorders those steps to shorten waits and dwells
    corridor.py          converts steps to waypoints
    walls.py             clearances and convex free regions
"""
