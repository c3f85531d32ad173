"""The shapes of a mission: box, polygon, circle, convex hull, half-spaces and point."""

from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import BeforeValidator, Field, model_validator

from agcs_planner import limits
from agcs_planner.geometry.arrays import Floats
from agcs_planner.geometry.polytope import Polytope
from agcs_planner.mission.fields import Amount, Number, Section, Vector

KINDS = ("box", "polygon", "circle", "hull", "halfspaces", "point")
CIRCLE_SIDES = 64
Points = Annotated[tuple[Vector, ...], Field(min_length=1, max_length=limits.VERTICES)]
Ring = Annotated[tuple[tuple[Number, Number], ...], Field(min_length=3, max_length=limits.VERTICES)]


class Circle(Section):
    center: tuple[Number, Number]
    radius: Amount


class Halfspaces(Section):
    """The points x with A x <= b."""

    A: Annotated[tuple[Vector, ...], Field(min_length=1, max_length=limits.SPATIAL_FACETS)]
    b: tuple[Number, ...]


class Region(Section):
    """An optional shape. At most one kind of shape may be given."""

    box: tuple[Vector, Vector] | None = Field(
        default=None, description="An axis-aligned box, given by two opposite corners."
    )
    polygon: Ring | None = Field(default=None, description="The vertices of a planar polygon. It may be concave.")
    holes: tuple[Ring, ...] = Field(default=(), description="Polygons that are cut out of the polygon.")
    circle: Circle | None = None
    hull: Points | None = Field(default=None, description="The convex hull of these points.")
    halfspaces: Halfspaces | None = None
    point: Vector | None = None

    @model_validator(mode="after")
    def _check_well_formed(self) -> "Region":
        kinds = [kind for kind in KINDS if getattr(self, kind) is not None]
        if len(kinds) > 1:
            raise ValueError(f"has both {kinds[0]} and {kinds[1]}; give one shape")
        if self.holes and self.polygon is None:
            raise ValueError("only a polygon has holes")
        rows = self.box or self.hull or (self.halfspaces.A if self.halfspaces else ())
        if len(set(map(len, rows))) > 1:
            raise ValueError(f"the rows of {kinds[0]} differ in length")
        if self.hull and self.dimension != 2 and len(self.hull) > limits.SPATIAL_FACETS:
            raise ValueError(f"a hull that is not planar takes at most {limits.SPATIAL_FACETS} points")
        if self.halfspaces:
            if len(self.halfspaces.b) != len(rows):
                raise ValueError("halfspaces needs one b for each row of A")
            if not all(map(any, rows)):
                raise ValueError("a row of A is all zeros")
        if self.polygon:
            _check_outline(shapely.Polygon(self.polygon, self.holes))
        return self

    @property
    def placed(self) -> bool:
        """Whether a shape is given. A trigger may have no shape, and then only events fire it."""
        return any(getattr(self, kind) is not None for kind in KINDS)

    @property
    def dimension(self) -> int:
        rows = self.box or self.hull or (self.halfspaces.A if self.halfspaces else None)
        return len(rows[0]) if rows else len(self.point) if self.point else 2

    @property
    def vertex_count(self) -> int:
        return CIRCLE_SIDES if self.circle else len(self.polygon or self.hull or range(4)) + sum(map(len, self.holes))

    @property
    def shape(self) -> "Shape":
        """The shape alone, without the rules of its key, door or trigger."""
        return Shape.model_construct(**{name: getattr(self, name) for name in Region.model_fields})

    def corners(self, within: Polytope | None = None, outer: bool = False) -> Floats:
        """Return points whose convex hull is the convex hull of the shape.

        Half-spaces may be unbounded, so they are clipped to `within`. A circle gives its inscribed polygon, or its
        circumscribed polygon if `outer` is true.
        """
        if self.box:
            return Polytope.box(*np.sort(self.box, axis=0)).vertices
        if self.circle:
            angles = np.linspace(0, 2 * np.pi, CIRCLE_SIDES, endpoint=False) + outer * np.pi / CIRCLE_SIDES
            radius = self.circle.radius / np.cos(outer * np.pi / CIRCLE_SIDES)
            return np.asarray(self.circle.center + radius * np.column_stack([np.cos(angles), np.sin(angles)]))
        if self.halfspaces:
            polytope = Polytope.from_halfspaces(np.array(self.halfspaces.A), np.array(self.halfspaces.b), within)
            return polytope.vertices if polytope else np.empty((0, self.dimension))
        return np.array(self.polygon or self.hull or [self.point], float)


class Shape(Region):
    """A shape. Exactly one kind of shape must be given."""

    @model_validator(mode="after")
    def _check_has_shape(self) -> "Shape":
        if not self.placed:
            raise ValueError(f"needs a shape: one of {', '.join(KINDS)}")
        return self


def _check_outline(polygon: shapely.Polygon) -> None:
    if not polygon.is_valid:
        reason, _, position = shapely.is_valid_reason(polygon).rstrip("]").partition("[")
        if polygon.convex_hull.area == 0:
            raise ValueError("the polygon has no area")
        message = "the outline crosses itself" if "intersection" in reason else reason.lower()
        raise ValueError(f"{message} at [{position.replace(' ', ', ')}]")


def _point_or_shape(value: Any) -> Any:
    return {"point": value} if isinstance(value, list | tuple | np.ndarray) else value


PointOrShape = Annotated[Shape, BeforeValidator(_point_or_shape)]
