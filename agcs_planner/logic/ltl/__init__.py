"""The clauses that are no rules, followed along a run by rewriting them (Bacchus and Kabanza's progression).

    G (mud -> F wash)  --in mud-->  G (mud -> F wash) & F wash  --visit wash-->  G (mud -> F wash)

What is left of a clause is its state. Only the states that a run can reach are ever made.

    progression   what one moment leaves of a clause
    remainder     what is left of the whole formula, as text: that is how far a mission has come
    marks         the visits that can bring a clause on
    automaton     the states as numbers, for the monitor

The solvers take it that entering a zone never helps, and that a key can be driven over. That stays true. A zone of the
formula is where a literal is false, so it only ever adds to what is left. All that a path would bend for is a mark,
which is collected as a key is, at the planner's choice. Time enters only through the windows of marks and, for a stay,
through the least time between two of them.

Terms, beside those of `mission.formula`:

    moment       a point or a stretch of the run on which no literal changes
    obligation   a term that must hold from now on
    option       obligations that together meet a clause
    rest         the options that are left
    guard        what must hold at one moment for a sought operand to be met there
"""
