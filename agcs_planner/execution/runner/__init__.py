"""Executes a mission with a path-following controller. The planner makes the decisions.

             stages, reports                   a path, or stop
planner  ------------------->  executive  ------------------->  controller
         <-------------------      |      <-------------------
                 events           run           success or failure

executive      chooses the active run, and watches for the planner's reports
run            executes one mission: waits, dwells, confirmations, retries and the outcome
driver         sends one stage to the controller, and receives the result
retry_policy   counts failures, and decides when to give up
interfaces     the settings, the controller's interface, and the inputs and outcomes of a run
"""
