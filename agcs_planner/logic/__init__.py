"""The logic of a mission: its automaton (the monitor), its reachable states, and the reasons why it is infeasible.

    {} --visit a--> {a} --visit b--> {a, b}      the state graph of two keys, if b lies behind a door that needs a

    progress.py      `Progress`: what has happened before a plan begins
    monitor.py       the product automaton of the mission's rules and its LTL formula
    ltl/             the LTLf automaton, built by formula progression
    state_graph.py   the states that the robot can reach on a map, and the transitions between them
    diagnosis.py     names the keys and doors that make a mission infeasible
    conflicts.py     finds a small set of clauses that cannot be satisfied together

This package sees only the topology of the map: which components exist, which are adjacent, and what lies in them. So a
mission that it proves infeasible is infeasible for every motion. The solvers handle the windows.
"""
