"""An automaton for linear temporal logic on finite traces (LTL, LTLf), built by formula progression.

This package handles the clauses of a formula that could not be turned into rules of the mission. Formula progression
(Bacchus and Kabanza) rewrites a clause after each observation into what the remaining trace must satisfy:

    G (mud -> F wash)  --in mud-->  G (mud -> F wash) & F wash  --visit wash-->  G (mud -> F wash)

The rewritten clause is a state of the automaton. States are created on demand, so only reachable states ever exist.

    progression.py      rewrites one clause for one observation
    residual.py         the residual formula: what remains of the whole formula, as text for `Progress.formula`
    start_literals.py   the literals that hold throughout a start shape
    waypoints.py        the formula waypoints: the visits that can advance a clause
    automaton.py        the automaton with numbered states, which the monitor uses

The solvers assume that entering a zone never helps, and that the robot may drive over a key without collecting it. Both
assumptions also hold with a formula:

- A zone of the formula is the area where a literal is false. Entering it can only add obligations.
- Everything that is worth a detour is a formula waypoint. The planner chooses when to visit one, as it does for a key.

Time affects the automaton in only two ways. A formula waypoint can have a window, and a stay sets a minimum time
between two formula waypoints.
"""
