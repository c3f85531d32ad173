"""Path tracking: where the robot is on its plan, and whether the rest of that plan is still valid.

start ======== robot ------------- key ------- door ------- goal
      <------->
      arc length

tracked_path    the plan, with the robot's arc length and cross-track error
passages        the times at which a path is inside a door or a trigger
door_approach   the next door, and the distance to it or to its leaf
arrival_times   estimated arrival times, and the deadlines that the robot would miss
routes          whether two paths take the same route, and which keeps more clearance
echoes          which marks of a costmap may be shifted copies of the map's walls
validation      whether the plan is still valid, and whether a new plan is better
itinerary       the plan as poses for a controller, split into legs and stages
hold_points     where a controller must wait, so that it reaches no door before the door opens
"""
