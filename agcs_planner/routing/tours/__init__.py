r"""Good plans and close bounds for missions with too many keys to try every subset.

A local search proposes an order. The exact search then runs on the narrow band of the lattice round that order, with
the real doors, triggers and windows.

    order            a  b  c  d  e
    band of width 2  {} -> {a} -> {a b} -> {a b c} ...      the next key is one of the two from the first
                       \> {b} /       \> {a b d} ...       that is not yet held

Bounds come from a mission that is easier than the real one: no trigger fires, no token is used up, doors have no
windows, a formula only bans places for good, and a leg is as short as the least distance between its
two keys.

    schedule       gives the turns to the two below, and holds the cases
    proposals      plans, from `local_search` (with `visits` and `touching`) and the bands of `orders`
    cases          bounds, from the `beam`, and from `trees` on the `networks` that `borders` prices
    distances      the least distances between places, for all of them

Terms:

    place     a row of a table: 0 is the start, then come the keys, and the goal is last
    leg       the way from one place to the next
    anchor    a key at which the best tour turns; the others it only crosses
    case      the plans that collect some optional keys and shun others
    needed    a key that every plan of a case collects
    band      the states of the orders that keep near a given one
    caution   how much slower than its top speed the robot is taken to be, so that an order meets its windows
    owed      a key that is owed at the start is needed, held or not; `band` fits in what a trigger obliges later
    work      the seconds that a step should take, going by its size; turns are shared by that, so that they repeat
"""
