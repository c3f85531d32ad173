# The rules of a mission file, under the file's names. A field left at its zero value is not set.
Key[] keys
Door[] doors
Trigger[] triggers
Collect collect
string formula

geometry_msgs/Polygon start_region  # the planner picks the start in it, in place of the request's pose
geometry_msgs/Polygon goal_region   # in place of the request's position
bool closed_tour                    # end where the plan starts
float64[] start_velocity            # empty (free), or [x, y]
float64[] goal_velocity

Robot robot
Objective objective
TrajectoryOptions trajectory
SolverOptions solver

float64 deadline  # seconds from the start of the mission by which it is over
Region[] regions
