"""Solver processes. Drake holds the GIL, cannot be interrupted and can crash, so it runs in separate processes.

    pool (a thread of the caller)            worker (a process)
                                  <--  READY        once, after it has loaded the kernels
                Preparation  -->
                                  <--  READY
                SolveRequest -->
                                  <--  PREPARED     the map is prepared
                                  <--  Result       each better plan so far
            None, to cancel  -->
                                  <--  SolveResponse

A job is due at its deadline, or when it is cancelled. A worker that does not answer soon after that is killed and
replaced, and the best plan so far is the answer. That plan is also the answer if the worker dies.
"""

READY = "ready"
PREPARED = "prepared"
