# The outcome of the latest plan or replan, or of an input that was refused.
uint8 OPTIMAL=0     # the cost is within the gap of the bound
uint8 FEASIBLE=1    # a verified plan, not proved optimal
uint8 INFEASIBLE=2  # proved: no plan exists
uint8 INVALID=3     # the input is at fault
uint8 TIMEOUT=4     # no plan was found in time, or the work was cancelled
uint8 NO_MAP=5
uint8 ERROR=6       # the planner is at fault

std_msgs/Header header
uint8 status
string message
string cause  # what led to this: "request", "map", "TRIGGER_FIRED alarm", ...
string[] key_order
float64 cost
float64 lower_bound
float64 planning_time  # seconds

# The state of the active mission.
string[] held
string[] fired
string[] owed

uint8 IDLE=0        # there is no mission, or it was cancelled
uint8 ACTIVE=1      # a plan stands
uint8 REPLANNING=2  # a new plan is needed, and is being made
uint8 PAUSED=3
uint8 BLOCKED=4     # there is no plan for now
uint8 DONE=5        # the goal was reached
uint8 phase
string[] violations  # each rule that the robot was seen to break in this mission
string mission_id
string formula  # what is left of it; see Progress
string reason  # a stable word for why the status is what it is; see docs/mission.md
