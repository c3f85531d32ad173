"""Draws missions, plans and state graphs. No display is needed.

Mission --> scene --+--> plot, with `cells` and `profiles` --+--> figures --> a file
                    |    state_graph ------------------------'
                    '--> RViz markers, and the editor's colours
"""

from agcs_planner.drawing.toolkits import prefer_own_toolkits

prefer_own_toolkits()
