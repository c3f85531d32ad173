"""The local coordinate frame of a map, and the conversion of a mission's shapes into that frame."""

from collections.abc import Sequence

import numpy as np
import shapely

from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.mission.model import Map
from agcs_planner.mission.shapes import Region


class Frame:
    """A local coordinate frame whose origin is the centre of the map, rounded to whole metres.

    The solvers and GEOS lose precision with large coordinates, such as those of UTM. `origin` is in world coordinates.
    `low` and `high` are the corners of the map's bounding box in local coordinates.
    """

    def __init__(self, world_map: Map) -> None:
        extent = world_map.occupancy or world_map.bounds
        assert extent is not None
        corners = extent.corners()
        low, high = corners.min(axis=0), corners.max(axis=0)
        self.origin: Floats = np.round((low + high) / 2)
        self.low, self.high = low - self.origin, high - self.origin

    def corners(self, shape: Region, outer: bool = False, reach: float = 1.0) -> Floats:
        """Return `Region.corners` in local coordinates. Half-spaces are cut off `reach` metres outside the map."""
        within = None
        if shape.halfspaces:
            within = Polytope.box(self.low + self.origin - reach, self.high + self.origin + reach)
        return shape.corners(within, outer) - self.origin

    def planar(self, shape: Region, outer: bool = False, reach: float = 1.0) -> shapely.Geometry:
        """Return a planar shape as a shapely geometry in local coordinates.

        A circle becomes its inscribed polygon, or its circumscribed polygon if `outer` is true.
        """
        if shape.polygon:
            return shapely.Polygon(shape.polygon - self.origin, [hole - self.origin for hole in shape.holes])
        return shapely.multipoints(self.corners(shape, outer, reach)).convex_hull

    def all_planar(self, shapes: Sequence[Region], reach: float) -> np.ndarray:
        """Return `planar(shape, outer=True)` for each shape. All boxes are built in one call, which is faster."""
        geometries = np.full(len(shapes), None, object)
        if boxes := [index for index, shape in enumerate(shapes) if shape.box]:
            corners = np.sort(np.array([shapes[index].box for index in boxes]), axis=1) - self.origin
            geometries[boxes] = shapely.box(*corners.reshape(-1, 4).T)
        for index in np.flatnonzero(~(shapely.area(geometries) > 0)).tolist():
            geometries[index] = self.planar(shapes[index], outer=True, reach=reach)
        return geometries

    def convex_parts(self, shape: Region, reach: float = 1.0) -> list[Polytope]:
        """Return convex polytopes whose union is the shape. A circle becomes its inscribed polygon."""
        if shape.box or shape.point:
            low, high = np.sort(np.array(shape.box or [shape.point, shape.point]), axis=0) - self.origin
            return [Polytope.box(low, high)]
        if shape.polygon and (outline := self.planar(shape)).convex_hull.area > outline.area * (1 + 1e-12):
            triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(outline))
            return [Polytope.hull(shapely.get_coordinates(triangle)) for triangle in triangles]
        corners = self.corners(shape, reach=reach)
        return [Polytope.hull(corners)] if len(corners) else []
