"""Executes a mission with a path-following controller. The planner makes the decisions.

             stages, reports                   a path, or stop
planner  ------------------->  executive  ------------------->  controller, recovery behaviors, tasks
         <-------------------      |      <-------------------
                 events           run           success or failure

executive          chooses the active run, and watches for the planner's reports
run                the state machine of one run: stages, waits, dwells, failures and the outcome
equipment          what the runs share: the controller, the behaviors, the task executor and the held doors
driver             sends one stage to the controller, and receives the result
run_tasks, tasks/  the tasks of keys and doors
door_stop          the stop before a door, until the door is open
held_doors         lets a door shut when the robot is out of it
recovery           the steps that follow a failure of the controller
retry_policy       counts failures, and decides when to give up
progress_checker   notices a robot that gets nowhere
event_sender       repeats an event until it has had its effect
interfaces         the settings, the interfaces to the robot, and the inputs and outcomes of a run
"""
