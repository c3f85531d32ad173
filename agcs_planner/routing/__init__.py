"""Which way the robot goes, and the proof that no other way is much cheaper.

The paper's augmented graph has a vertex for each cell in each state of the monitor. Collecting a key leads from one
state's copy of the cells to another's, in which more doors are open:

    holds k      0 --- 1 --- 2 (goal)
                 ^
                 | collect k
    no keys      0 (start)                cell 1 is a door that needs k

A shortest path in it picks the order of the keys and the way together. All that is here plans straight motion. No
curve is shorter or quicker than the best polyline, so the bounds hold for every trajectory.

    strategy      the default method, `search`: decides which of the next four runs
    search/       the exact search, which never builds the graph
    tours/        plans and bounds when the keys are too many for it
    flight        a first bound outside the plane
    branching     branch and bound, for the gap that the search leaves outside the plane or under windows
    relaxation/   the paper's method, on the graph that `augmented` writes out
    guidance      other routes for a real robot: one with more room, or one that is in time
    incumbent     where all of them leave their routes and bounds

Terms:

    state      what has happened: keys held, triggers fired, visits owed, doors paid
    lattice    the states that the robot can reach, with the steps between them
    route      a corridor with a point in each waypoint: a plan of straight pieces, and so an upper bound
    bound      a cost that no plan on the prepared map can beat
    cutoff     the bound that would put the best route within the gap; nothing dearer needs a look
"""
