"""Takes a mission to its end with a controller that follows paths. The planner decides; this only carries out.

                 stages, reports                   a path, or stop
    planner  ------------------->  executive  ------------------->  controller
             <-------------------      |      <-------------------
                     events           run           succeeded, or why not

    executive   which mission is being driven, and that the planner is still heard
    run         one mission: waits, dwells, confirmations, retries, and its outcome
    driver      one stage: what the controller is given, and what became of that

Terms:

    stage      a part of the plan that ends at a key, a stop or the goal (see Stage.msg)
    handover   giving the controller the next stage just before it ends this one, so that the robot does not stop
    nudge      a short path through the stage's end and on. A controller that stops short of its path's end, as Nav2's
               do by their goal tolerance, then stops at the stage's.
    setback    a stage that the robot did not get through. It is followed by a new plan.
"""
