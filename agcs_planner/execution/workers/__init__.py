"""The processes that solve. Drake holds the GIL, cannot be interrupted and can crash, so it is kept out here.

    pool (a thread of the caller)            worker (a process)
                                  <--  READY        once, when it is warm
                Preparation  -->
                                  <--  READY
                      Order  -->
                                  <--  PREPARED     the map is prepared
                                  <--  Result       each better plan so far
            None, to cancel  -->
                                  <--  Answer

A job is due at its deadline, or when it is cancelled. A worker that does not answer soon after that is killed and
replaced, and the best plan so far is the answer. That plan is also the answer if the worker dies.
"""

READY = "ready"
PREPARED = "prepared"
