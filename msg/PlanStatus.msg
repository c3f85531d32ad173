# The outcome of the latest plan or replan, or of an input that was refused.
uint8 OPTIMAL=0     # The cost is within the optimality gap of the lower bound.
uint8 FEASIBLE=1    # The plan is verified, but it is not proved to be optimal.
uint8 INFEASIBLE=2  # The planner has proved that no plan exists.
uint8 INVALID=3     # The input is invalid.
uint8 TIMEOUT=4     # No plan was found in time, or planning was cancelled.
uint8 NO_MAP=5      # The node has no map yet.
uint8 ERROR=6       # The planner itself has failed.

std_msgs/Header header
uint8 status
string message
string cause  # What caused this status, for example "request", "map" or "TRIGGER_FIRED alarm".
string[] key_order
float64 cost
float64 lower_bound
float64 planning_time  # In seconds.

# The state of the active mission.
string[] held
string[] fired
string[] owed

uint8 IDLE=0        # There is no mission, or it was cancelled.
uint8 ACTIVE=1      # The robot has a plan.
uint8 REPLANNING=2  # The mission needs a new plan, and the node is making one.
uint8 PAUSED=3
uint8 BLOCKED=4     # There is no plan for now.
uint8 DONE=5        # The robot has reached the goal.
uint8 phase
string[] violations  # Each rule that the node saw the robot break in this mission.
string mission_id
string formula  # The residual formula: the part of the LTL formula that is still to be satisfied. See Progress.msg.
string reason  # One stable word that tells a program why the result has its status. See docs/mission.md.
