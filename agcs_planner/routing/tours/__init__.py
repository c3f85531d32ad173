r"""A good plan and a true bound for missions with too many keys to try every subset.

Local search on a table of distances proposes an order. The exact search then runs on the narrow band of the lattice
round that order, with the real doors, triggers and windows.

    order            a  b  c  d  e
    band of width 2  {} -> {a} -> {a b} -> {a b c} ...      the next key is one of the two from the first
                       \> {b} /       \> {a b d} ...       that is not yet held

    distances      the least distances between places
    local_search   a short order that keeps precedences and windows
    bounds         a bound on all orders
    ordering       puts them together

Terms:

    place     a row of the table: 0 is the start, then come the keys, and the goal is last
    needed    a key without which the mission cannot end
    band      the states of the orders that keep near a given one
    caution   how much slower than the table says the robot is taken to be, so that an order meets its windows
"""
