r"""The exact search: a coarse graph gives a bound and its best path a plan, and it is refined until they meet.

In the plane a shortest path is straight except at corners, in keys, and on the borders of timed doors. Corners are
points. The other places are covered by stations, and the graph lets a path cheat there: it may arrive at one point of
a station and leave from another, for free.

        round 1                            round 2
        a===========b    one station       a==+==+==+==b    split in four
       /             \                          / \
      /               \   the jump from        /   \        the jump is now a quarter
     S                 G  a to b is free      S     G       as long, so the bound rises

Some optimal plan is a path of this graph, and is charged no more than it costs, so the best path's cost is a bound. The
same cells, solved with no jumps, are a plan. Smaller stations mean shorter jumps, so the two close in.

One round, in `rounds`:

    1. roadmap      join corners and stations by the lines of sight of `lines`
    2. tightening   without windows, charge straight legs between keys more closely
    3. backward     the length to go from each node in each state (`product` pairs them up, and fills the `tables`)
    4. forward      the best path: the bound
    5. incumbent    solve that path's corridor with Drake: a plan
    6. survivors    mark all that can still beat the plan
    7. refinement   drop the rest, and split the loosest stations

Lines are found only from the vertices of stations. The shortest free way between two stations that starts at no vertex
grazes a corner, and the two arcs by way of that corner, each the least, are together no longer. So a corner's arcs
stand in for the lines that graze it, and later steps must neither tighten them nor forget such lines.

`hops` takes a first look at missions in which a path could hop along a border from station to station.

Terms:

    corner      a vertex of a wall or a zone round which a path can bend; those in `dead_ends` are left out
    station     a segment, a small polygon or a point, on a site or on a portal of a timed door
    node        a corner or a station; corners are numbered first
    role        what arriving at a node does: PASS, START, GOAL, or from 0 on, collect that key
    home        the cell from which a node's lines set out
    twin        the station on the other side of the same piece of a portal; any other node is its own twin
    line        the shortest straight way between two nodes. Its two directions are arcs.
    word        the labels that an arc enters, in order: all that the monitor needs to know of it
    trail       the half-edges that a line crosses, from which its portals are read
    jump        the distance between where a path arrives at a station and where it leaves
    looseness   the most length that a path may go uncharged at a node: a jump, or what a linear leg loses
    prefix      a path from the start to a node in a state, with its length and time
    survivor    a node, state or arc that lies on some path below the cutoff
    frontier    the survivors of a round after splitting: the input of the next round
    pairing     which stations still need lines between them
"""
