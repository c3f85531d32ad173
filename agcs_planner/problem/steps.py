"""The steps of a path through the cells. A step either crosses a portal or visits a site.

Every type of step has the same four members, so most code need not know which type it has:

    site                          the site that the step visits, or None
    key                           the index of the key or the formula waypoint that the step visits, or -1
    next_cell(partition, cell)    the cell that the robot is in after the step, if it was in `cell` before
    region(partition, next_cell)  the convex set in which the step happens

Steps are dataclasses, because two named tuples of different types are equal if their fields are equal.
"""

from dataclasses import dataclass
from typing import ClassVar

from agcs_planner.geometry.partition import Partition
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.problem.sites import Site


@dataclass(frozen=True, slots=True)
class PortalCrossing:
    """The robot crosses a portal, from the cell that it is in to the portal's other cell."""

    portal: int
    site: ClassVar[None] = None
    key: ClassVar[int] = -1

    def next_cell(self, partition: Partition, cell: int) -> int:
        return int(partition.portal_cells[self.portal].sum()) - cell

    def region(self, partition: Partition, next_cell: int = -1) -> Polytope:
        return partition.portal(self.portal, next_cell)


@dataclass(frozen=True, slots=True)
class SiteVisit:
    """The robot visits a site in the cell that it is in. For example, it collects a key or arrives at the goal."""

    site: Site

    @property
    def key(self) -> int:
        return self.site.key

    def next_cell(self, partition: Partition, cell: int) -> int:
        return cell

    def region(self, partition: Partition, next_cell: int = -1) -> Polytope:
        return self.site.part


Step = PortalCrossing | SiteVisit
