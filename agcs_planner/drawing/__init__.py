"""Pictures, drawn with no screen.

    Mission --> scene --+--> plot, with `cells` and `profiles` --+--> figures --> a file
                        |    lattice ----------------------------'
                        '--> RViz markers, and the editor's colours

A *body* is a shape as triangles and edges in three dimensions, whatever the mission's own.
"""

from agcs_planner.drawing.toolkits import prefer_own_toolkits

prefer_own_toolkits()
