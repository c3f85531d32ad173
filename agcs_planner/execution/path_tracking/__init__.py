"""A plan while it is driven.

                 offset      ahead
    start ======== | ----------------- key ------- door ------- goal
                 place

    course      the plan, and how far along it the robot is
    timetable   when the robot will be where, and what it would be late for
    review      whether the plan still holds, and whether another is worth the change
    shortcuts   which changes were made in vain, and are not to be made again
    itinerary   the plan as poses for a controller, held back at the `hold_points`

Terms:

    place    metres along the plan. The robot's place never falls, and never passes a key that it has yet to get.
    offset   metres from the robot to the part of the plan that it should be on
    delay    seconds by which the robot is behind the plan's times
"""
