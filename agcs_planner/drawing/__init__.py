"""Pictures of plans and lattices."""

from agcs_planner.drawing.toolkits import prefer_own_toolkits

prefer_own_toolkits()
