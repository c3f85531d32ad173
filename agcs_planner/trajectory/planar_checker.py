"""The verifier's view of planar shapes: the originals, with nothing from the partition."""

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

_TUBE = 5e-3  # metres round a point robot's track in which it must have room
_FIRST_LOOK = 0.25  # metres beyond the radius
_CHUNK = 48  # pieces of track that are looked up together


class PlanarChecker(CollisionChecker):
    def __init__(self, world_map: Map, radius: float) -> None:
        super().__init__(world_map, radius)
        self._grown: dict[tuple[Region, float], shapely.Geometry] = {}
        self._grids: list[tuple[Grid, Callable[[np.ndarray], Bools]]] = [
            (mask, lambda kinds: kinds == OCCUPIED) for mask in world_map.keepout
        ]
        if world_map.occupancy:
            self._grids.append((world_map.occupancy, lambda kinds: ~is_free(kinds, world_map.unknown == "free")))

    def contains(self, shape: Region, margin: float, points: Floats) -> Bools:
        return np.asarray(shapely.intersects_xy(self._with_margin(shape, margin), *(points - self.origin).T))

    def crossings(self, shape: Region, margin: float, points: Floats) -> Floats:
        region, points = self._with_margin(shape, margin), points - self.origin
        (x, y), (left, bottom, right, top) = points.T, region.bounds
        code = (x < left) + 2 * (x > right) + 4 * (y < bottom) + 8 * (y > top)
        index = np.flatnonzero(code[:-1] & code[1:] == 0)
        index = index[(points[index] != points[index + 1]).any(axis=1)]
        if region.is_empty or not len(index):
            return np.empty(0)
        lines, border = shapely.linestrings(np.stack([points[index], points[index + 1]], axis=1)), region.boundary
        shapely.prepare(border)
        cut = shapely.intersects(border, lines)
        places, which = shapely.get_coordinates(shapely.intersection(lines[cut], border), return_index=True)
        index = index[cut][which]
        step = points[index + 1] - points[index]
        return np.asarray(index + (((places - points[index]) * step).sum(axis=1) / (step**2).sum(axis=1)).clip(0, 1))

    def depths(self, shape: Region, points: Floats) -> Floats:
        region = self._original(shape)
        if not region.area:
            return np.zeros(len(points))
        return np.asarray(shapely.distance(region.boundary, shapely.points(points - self.origin)))

    def clearances(self, points: Floats, reach: float = math.inf) -> Floats:
        places, least = shapely.points(points - self.origin), np.full(len(points), float(reach))
        least[~shapely.intersects(self._frame, places)] = 0.0
        looked = min(reach, self.radius + _FIRST_LOOK)
        unsure = np.flatnonzero(least)
        while len(unsure):  # pixels are looked for ever further away, until one is found
            for walls in self._walls_near(points[unsure], looked):
                found, distances = walls.query_nearest(places[unsure], return_distance=True, all_matches=False)
                least[unsure[found[0]]] = np.minimum(least[unsure[found[0]]], distances)
            unsure, looked = unsure[least[unsure] > looked], min(reach, 4 * looked)
        return least

    def is_in_a_wall(self, point: Floats) -> bool:
        """It is asked of every pose, so it makes no polygons of pixels."""
        kinds = [(grid.kinds_at(point[None]), blocks) for grid, blocks in self._grids]
        if any(blocks(kind)[0] for kind, blocks in kinds):
            return True
        place = shapely.Point(point - self.origin)
        return bool(len(self._walls.query(place, "intersects"))) or not self._frame.intersects(place)

    def collision(self, points: Floats, radius: float, doors: list[Region]) -> Floats | None:
        local = points - self.origin
        if not (inside := shapely.intersects_xy(self._frame, *local.T)).all():
            return np.asarray(points[inside.argmin()])
        trees, lines, hit = self._walls_along(points, max(radius, 2 * _TUBE)), _chunks(local), None
        if radius < GAP:
            near = [
                wall
                for tree in trees
                for wall in tree.geometries[np.unique(tree.query(lines, "dwithin", 2 * _TUBE)[1])]
            ]
            hit = self._squeeze(local, [*near, *map(self._solid, doors)])
        for walls in trees if radius >= GAP else ():
            line, wall = walls.query(lines, "dwithin", radius - TOLERANCE)
            hit = hit or (shapely.shortest_line(lines[line[0]], walls.geometries[wall[0]]) if len(line) else None)
        return shapely.get_coordinates(hit)[0] + self.origin if hit else None

    def _walls_along(self, track: Floats, reach: float) -> list[shapely.STRtree]:
        if not self._grids:
            return [self._walls]
        spacing = max(reach, 2 * min(grid.resolution for grid, _ in self._grids)) / 2
        return self._walls_near(resample_polyline(track, spacing), reach + spacing / 2)

    def _walls_near(self, points: Floats, reach: float) -> list[shapely.STRtree]:
        """All walls but the pixels that are further than `reach` from every point."""
        pixels = (pixels_near(grid, blocks, points, reach, self.origin) for grid, blocks in self._grids)
        return [self._walls, *map(shapely.STRtree, pixels)]

    def _squeeze(self, points: Floats, near: list[shapely.Geometry]) -> shapely.Geometry | None:
        """A point robot can touch walls, so it is not enough that it enters none: the room round its track must be
        in one piece, also when it is narrowed by almost a gap. That rules out seams and pinched corners."""
        if not near:
            return None
        track = shapely.linestrings(np.vstack([points, points[-1:]])).simplify(1e-7)
        room = track.buffer(_TUBE, quad_segs=2).difference(shapely.union_all(near))
        if outside := _beyond(track, room, TOLERANCE):
            return outside
        parts = sorted(shapely.get_parts(room.buffer(-0.3 * GAP, quad_segs=2)), key=lambda part: -part.area)
        strays = [_beyond(track, part, _TUBE) for part in parts[:4]]
        return min(strays, key=lambda stray: stray.length) if len(parts) > 1 and all(strays) else None

    def _with_margin(self, shape: Region, margin: float) -> shapely.Geometry:
        if (shape, margin) not in self._grown:
            if len(self._grown) > 4096:
                self._grown.clear()
            region = self._original(shape)
            if margin < 0:  # a thin region keeps a core
                region = self._solid(shape)
                grown = (
                    region.buffer(max(margin, -region.area / region.length / 2), join_style="mitre")
                    if region
                    else region
                )
            else:
                grown = region.buffer(margin, quad_segs=int(np.clip(400 * margin**0.5, 4, 512)))
            shapely.prepare(grown)
            self._grown[shape, margin] = grown
        return self._grown[shape, margin]

    def _original(self, shape: Region) -> shapely.Geometry:
        if shape.polygon:
            return shapely.Polygon(shape.polygon - self.origin, [hole - self.origin for hole in shape.holes])
        if shape.circle and shape.circle.radius:
            return shapely.Point(shape.circle.center - self.origin).buffer(shape.circle.radius, quad_segs=256)
        return shapely.multipoints(shape.corners(self.surroundings) - self.origin).convex_hull

    def _solid(self, shape: Region) -> shapely.Geometry:
        region = self._original(shape)
        return region if region.area > 1e-9 * region.length else region.buffer(GAP, quad_segs=2)

    @cached_property
    def _frame(self) -> shapely.Geometry:
        frame = shapely.box(*(self.surroundings.low - self.origin), *(self.surroundings.high - self.origin))
        shapely.prepare(frame)
        return frame

    @cached_property
    def _walls(self) -> shapely.STRtree:
        """All but pixels."""
        world_map = self.world_map
        corners = np.array([shape.box for shape in world_map.obstacles if shape.box]).reshape(-1, 2, 2) - self.origin
        fat = (corners[:, 0] != corners[:, 1]).all(axis=1)
        others = [shape for shape in world_map.obstacles if not shape.box or any(map(float.__eq__, *shape.box))]
        walls = [*shapely.box(*corners[fat].reshape(-1, 4).T), *map(self._solid, others)]
        if world_map.bounds:
            walls.append(self._frame.difference(self._original(world_map.bounds)))
        if grid := world_map.occupancy:
            walls.append(self._frame.difference(shapely.Polygon(grid.corners() - self.origin)))
        return shapely.STRtree(walls)


def _chunks(points: Floats) -> np.ndarray:
    size = _CHUNK if len(points) > 2000 else 1
    index = np.arange(0, max(1, len(points) - 1), size)[:, None] + np.arange(size + 1)
    ends = points[index.clip(max=len(points) - 1)]
    ends[:, -1] += 1e-10  # GEOS mishandles lines of no length
    return np.asarray(shapely.linestrings(ends))


def _beyond(track: shapely.Geometry, room: shapely.Geometry, reach: float) -> shapely.Geometry:
    """The part of the track that is further than `reach` from the room."""
    near = room.buffer(reach, quad_segs=2)
    shapely.prepare(near)
    track = track if track.length else shapely.get_point(track, 0)
    return shapely.Point() if near.covers(track) else track.difference(near)
