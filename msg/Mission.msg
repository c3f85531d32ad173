# The rules of a mission. The fields have the same names as in a mission file.
# A field that has its zero value counts as not set.
Key[] keys
Door[] doors
Trigger[] triggers
Collect collect
string formula

geometry_msgs/Polygon start_region  # The planner chooses the start in this region. It replaces the request's start
                                    # pose.
geometry_msgs/Polygon goal_region   # This region replaces the position of the request's goal.
bool closed_tour                    # If true, the plan ends where it starts.
float64[] start_velocity            # [x, y], or empty to leave the velocity free.
float64[] goal_velocity

Robot robot
Objective objective
TrajectoryOptions trajectory
SolverOptions solver

float64 deadline                    # The mission must be over this many seconds after its start.
Region[] regions
