"""The TSP solver: plans and lower bounds for missions with too many keys to try every subset.

Such a mission is a travelling salesman problem with neighbourhoods (TSPN), because the robot may visit each key at any
point of its region. A TSP node is the start, a key or the goal. A TSP edge is a leg.

Plans come from a heuristic. A local search proposes an order of the keys. The exact search then follows that order, or
orders close to it, with the real doors, triggers and windows.

Lower bounds come from a relaxation of the mission. In the relaxation no trigger fires, no token is used up, and doors
have no windows. Only the permanent bans of a formula count. Each leg is as short as the minimum distance between its
two keys.

    solver              the entry point: runs the heuristic and the two kinds of lower bound in turns
    distances           the distances between the TSP nodes, for plans and for lower bounds

Plans:

    heuristic           chooses the keys, runs the local search, and gives its order to the exact search
    local_search        ruin and recreate with simulated annealing
    instance            the input of the local search, as arrays
    region_geometry     where a leg crosses a region, and the best point at which to touch a region
    orders              precedences, orders that the rules allow, and the neighbourhood of an order
    initial_tour        a first plan for an LTL formula that names many places

Lower bounds:

    subproblems         splits the plans by their optional keys, and raises the lower bound of each part
    beam_search         beam search over the sets of held keys, which also finds plans
    beam_expansion      the compiled inner loop of the beam search
    held_karp           the Held-Karp 1-tree bound, with subgradient ascent and branch and bound
    held_karp_graphs    chooses the keys and the legs for that bound
    boundary_costs      the costs of legs between sample points on the boundaries of the keys
"""
