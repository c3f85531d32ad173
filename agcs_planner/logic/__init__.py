"""The progress monitor, its lattice of states, and why a mission is impossible.

    {} --visit a--> {a} --visit b--> {a, b}      the lattice of two keys, if b lies behind a door that needs a

It sees of the map only which rooms there are and what is in them. So what it proves impossible is so for any motion,
and windows are left to the solvers.

Terms:

    progress   what has happened before a plan begins, by name
    state      the same within a plan, as bit masks; each is one subgraph of the paper's augmented graph
    owed       a key that a trigger has obliged, and that has not been visited since
    paid       a door that has taken its token
    visit      collecting a key, or coming to a mark of the formula
    room       a connected set of cells that lie in the same zones
    lattice    the states that the robot can reach, and the steps between them
"""
