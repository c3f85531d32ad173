"""The collision checker for planar maps. It reads the original shapes and pixels, and nothing from the partition."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import shapely

from agcs_planner.geometry.arrays import GAP, Bools, Floats, resample_polyline
from agcs_planner.geometry.grid import OCCUPIED, Grid, is_free
from agcs_planner.mission.model import Map
from agcs_planner.mission.shapes import Region
from agcs_planner.trajectory.collision_checker import TOLERANCE, CollisionChecker
from agcs_planner.trajectory.pixels import pixels_near

_TUBE_RADIUS = 5e-3  # metres around a point robot's track in which the free space is examined
_INITIAL_SEARCH_DISTANCE = 0.25  # metres beyond the robot's radius in which pixels are searched first
_LEAF_TOLERANCE = 2e-5  # metres by which a pixel may stick out of a door, and still count as a part of its leaf
_CHUNK_SIZE = 48  # the number of pieces of a long track that are looked up together


class PlanarChecker(CollisionChecker):
    """A collision checker that uses Shapely. Its geometries are stored relative to `origin`."""

    def __init__(self, world_map: Map, radius: float) -> None:
        super().__init__(world_map, radius)
        self._offset_cache: dict[tuple[Region, float], shapely.Geometry] = {}
        self._grids: list[tuple[Grid, Callable[[np.ndarray], Bools], shapely.Geometry | None]] = [
            (mask, lambda kinds: kinds == OCCUPIED, None) for mask in world_map.keepout
        ]
        if world_map.occupancy:
            self._grids.append(
                (world_map.occupancy, lambda kinds: ~is_free(kinds, world_map.unknown == "free"), self._leaves())
            )

    def contains(self, shape: Region, margin: float, points: Floats) -> Bools:
        return np.asarray(shapely.intersects_xy(self._with_margin(shape, margin), *(points - self.origin).T))

    def crossings(self, shape: Region, margin: float, points: Floats) -> Floats:
        region, points = self._with_margin(shape, margin), points - self.origin
        (x, y), (left, bottom, right, top) = points.T, region.bounds
        # Cohen-Sutherland outcodes reject the pieces that lie wholly on one side of the bounding box.
        outcode = (x < left) + 2 * (x > right) + 4 * (y < bottom) + 8 * (y > top)
        index = np.flatnonzero(outcode[:-1] & outcode[1:] == 0)
        index = index[(points[index] != points[index + 1]).any(axis=1)]
        if region.is_empty or not len(index):
            return np.empty(0)
        lines, border = shapely.linestrings(np.stack([points[index], points[index + 1]], axis=1)), region.boundary
        shapely.prepare(border)
        cut = shapely.intersects(border, lines)
        intersections, which = shapely.get_coordinates(shapely.intersection(lines[cut], border), return_index=True)
        index = index[cut][which]
        step = points[index + 1] - points[index]
        return np.asarray(
            index + (((intersections - points[index]) * step).sum(axis=1) / (step**2).sum(axis=1)).clip(0, 1)
        )

    def depths(self, shape: Region, points: Floats) -> Floats:
        region = self._to_geometry(shape)
        if not region.area:
            return np.zeros(len(points))
        return np.asarray(shapely.distance(region.boundary, shapely.points(points - self.origin)))

    def clearances(self, points: Floats, reach: float = math.inf) -> Floats:
        positions, clearances = shapely.points(points - self.origin), np.full(len(points), float(reach))
        clearances[~shapely.intersects(self._frame, positions)] = 0.0
        search_radius = min(reach, self.radius + _INITIAL_SEARCH_DISTANCE)
        unresolved = np.flatnonzero(clearances)
        while len(unresolved):  # Widen the search for pixels until it contains the nearest wall.
            for walls in self._walls_near(points[unresolved], search_radius):
                found, distances = walls.query_nearest(positions[unresolved], return_distance=True, all_matches=False)
                clearances[unresolved[found[0]]] = np.minimum(clearances[unresolved[found[0]]], distances)
            unresolved, search_radius = (
                unresolved[clearances[unresolved] > search_radius],
                min(reach, 4 * search_radius),
            )
        return clearances

    def is_in_a_wall(self, point: Floats) -> bool:
        """Return whether the point is in a wall. This runs for every pose, so it seldom builds any polygons."""
        position = shapely.Point(point - self.origin)
        for grid, blocks, leaves in self._grids:
            if blocks(grid.kinds_at(point[None]))[0]:
                return super().is_in_a_wall(point) if shapely.intersects(leaves, position) else True
        return bool(len(self._walls.query(position, "intersects"))) or not self._frame.intersects(position)

    def collision(self, points: Floats, radius: float, doors: list[Region]) -> Floats | None:
        local = points - self.origin
        if not (inside := shapely.intersects_xy(self._frame, *local.T)).all():
            return np.asarray(points[inside.argmin()])
        trees, lines, hit = self._walls_along(points, max(radius, 2 * _TUBE_RADIUS)), _split_into_chunks(local), None
        if radius < GAP:
            near = [
                wall
                for tree in trees
                for wall in tree.geometries[np.unique(tree.query(lines, "dwithin", 2 * _TUBE_RADIUS)[1])]
            ]
            hit = self._find_seam(local, [*near, *map(self._to_solid, doors)])
        for walls in trees if radius >= GAP else ():
            line, wall = walls.query(lines, "dwithin", radius - TOLERANCE)
            hit = hit or (shapely.shortest_line(lines[line[0]], walls.geometries[wall[0]]) if len(line) else None)
        return shapely.get_coordinates(hit)[0] + self.origin if hit else None

    def _walls_along(self, track: Floats, reach: float) -> list[shapely.STRtree]:
        if not self._grids:
            return [self._walls]
        spacing = max(reach, 2 * min(grid.resolution for grid, *_ in self._grids)) / 2
        return self._walls_near(resample_polyline(track, spacing), reach + spacing / 2)

    def _walls_near(self, points: Floats, reach: float) -> list[shapely.STRtree]:
        """Return R-trees of all walls. Pixels that are further than `reach` from every point may be left out."""
        pixels = (pixels_near(grid, blocks, points, reach, self.origin, leaves) for grid, blocks, leaves in self._grids)
        return [self._walls, *map(shapely.STRtree, pixels)]

    def _find_seam(self, points: Floats, near: list[shapely.Geometry]) -> shapely.Geometry | None:
        """Return a part of a point robot's track that enters a wall or slips through a seam, or None.

        A point robot may touch walls, so it is not enough that it enters none. The free space around its track must
        also be connected, even when it is narrowed by almost `GAP`. That rules out seams and corners that touch.
        """
        if not near:
            return None
        track = shapely.linestrings(np.vstack([points, points[-1:]])).simplify(1e-7)
        free_space = track.buffer(_TUBE_RADIUS, quad_segs=2).difference(shapely.union_all(near))
        if outside := _part_outside(track, free_space, TOLERANCE):
            return outside
        parts = sorted(shapely.get_parts(free_space.buffer(-0.3 * GAP, quad_segs=2)), key=lambda part: -part.area)
        outside_parts = [_part_outside(track, part, _TUBE_RADIUS) for part in parts[:4]]
        return min(outside_parts, key=lambda part: part.length) if len(parts) > 1 and all(outside_parts) else None

    def _with_margin(self, shape: Region, margin: float) -> shapely.Geometry:
        """Return the shape dilated by a positive margin, or eroded by a negative one."""
        if (shape, margin) not in self._offset_cache:
            if len(self._offset_cache) > 4096:
                self._offset_cache.clear()
            region = self._to_geometry(shape)
            if margin < 0:  # Limit the erosion, so that a thin region does not vanish.
                region = self._to_solid(shape)
                offset = (
                    region.buffer(max(margin, -region.area / region.length / 2), join_style="mitre")
                    if region
                    else region
                )
            else:
                offset = region.buffer(margin, quad_segs=int(np.clip(400 * margin**0.5, 4, 512)))
            shapely.prepare(offset)
            self._offset_cache[shape, margin] = offset
        return self._offset_cache[shape, margin]

    def _leaves(self) -> shapely.Geometry | None:
        """Return the area in which the pixels of the map's grid are no wall, or None if there is no such area."""
        if not self.world_map.leaves:
            return None
        doors = [self._to_geometry(leaf) for leaf in self.world_map.leaves]
        area = shapely.union_all(shapely.buffer(doors, _LEAF_TOLERANCE))
        shapely.prepare(area)
        return area

    def _to_geometry(self, shape: Region) -> shapely.Geometry:
        if shape.polygon:
            return shapely.Polygon(shape.polygon - self.origin, [hole - self.origin for hole in shape.holes])
        if shape.circle and shape.circle.radius:
            return shapely.Point(shape.circle.center - self.origin).buffer(shape.circle.radius, quad_segs=256)
        return shapely.multipoints(shape.corners(self.surroundings) - self.origin).convex_hull

    def _to_solid(self, shape: Region) -> shapely.Geometry:
        """Return the shape as a geometry with an area. A line or a point is dilated by `GAP`."""
        region = self._to_geometry(shape)
        return region if region.area > 1e-9 * region.length else region.buffer(GAP, quad_segs=2)

    @cached_property
    def _frame(self) -> shapely.Geometry:
        frame = shapely.box(*(self.surroundings.low - self.origin), *(self.surroundings.high - self.origin))
        shapely.prepare(frame)
        return frame

    @cached_property
    def _walls(self) -> shapely.STRtree:
        """An R-tree of all walls except the pixels."""
        world_map = self.world_map
        corners = np.array([shape.box for shape in world_map.obstacles if shape.box]).reshape(-1, 2, 2) - self.origin
        has_area = (corners[:, 0] != corners[:, 1]).all(axis=1)
        others = [shape for shape in world_map.obstacles if not shape.box or any(map(float.__eq__, *shape.box))]
        walls = [*shapely.box(*corners[has_area].reshape(-1, 4).T), *map(self._to_solid, others)]
        if world_map.bounds:
            walls.append(self._frame.difference(self._to_geometry(world_map.bounds)))
        if grid := world_map.occupancy:
            walls.append(self._frame.difference(shapely.Polygon(grid.corners() - self.origin)))
        return shapely.STRtree(walls)


def _split_into_chunks(points: Floats) -> np.ndarray:
    size = _CHUNK_SIZE if len(points) > 2000 else 1
    index = np.arange(0, max(1, len(points) - 1), size)[:, None] + np.arange(size + 1)
    ends = points[index.clip(max=len(points) - 1)]
    ends[:, -1] += 1e-10  # GEOS mishandles lines of zero length.
    return np.asarray(shapely.linestrings(ends))


def _part_outside(track: shapely.Geometry, free_space: shapely.Geometry, reach: float) -> shapely.Geometry:
    """Return the part of the track that is further than `reach` from the free space."""
    near = free_space.buffer(reach, quad_segs=2)
    shapely.prepare(near)
    track = track if track.length else shapely.get_point(track, 0)
    return shapely.Point() if near.covers(track) else track.difference(near)
