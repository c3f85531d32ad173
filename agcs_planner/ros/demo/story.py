"""The steps of the demo, for its log and for the titles of its pictures."""

from enum import Enum


class Step(Enum):
    START = "Parcel first, then through the fire door"
    PICKING = "The robot stops, and its gripper picks up the parcel"
    PICKED = "With the parcel, straight on to the fire door"
    ALARM = "The alarm locks the fire door: replanned by way of the badge"
    OPENING = "The robot stops, and asks the fire door to open"
    OPENED = "The fire door is open, and the robot passes"
    SHUTTING = "The robot is out, and lets the fire door shut"
