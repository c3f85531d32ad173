"""What the page shows besides the plan: the map images, the outline of free space, and the warnings."""

import io
import threading
import zlib
from itertools import product
from typing import Any

import numpy as np
import shapely
from PIL import Image

from agcs_planner.drawing.scene import GRID_COLOURS, MASK_COLOURS
from agcs_planner.geometry.grid import UNKNOWN, Grid
from agcs_planner.mission.model import Mission
from agcs_planner.problem.advice import advice_on
from agcs_planner.problem.maps import MapCache


class FreeSpaceChecker:
    def __init__(self) -> None:
        self._maps, self._lock = MapCache(), threading.Lock()

    def check(self, mission: Mission, known_tag: int | None) -> dict[str, Any]:
        """Return the mission's warnings, and the outline of its free space with a checksum called `tag`.

        The outline is left out if its checksum equals `known_tag`, because the page then has it already.
        """
        with self._lock:
            prepared = self._maps.prepared(mission)[0]
            free, advice = prepared.free_space(mission), advice_on(mission, prepared)
        answer: dict[str, Any] = {"warnings": [one._asdict() for one in advice], "tag": zlib.crc32(free.wkb)}
        if answer["tag"] != known_tag:
            rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(free)))
            answer["rings"] = [(ring + prepared.frame.origin).round(3).tolist() for ring in rings]
        return answer


def known_bounding_box(grid: Grid) -> list[list[float]]:
    """Return the corners of the bounding box of the known cells. Most cells of a saved map are often unknown."""
    is_known = grid.cells != UNKNOWN
    spans = [np.flatnonzero(is_known.any(axis=axis) | ~is_known.any())[[0, -1]] + [0, 1] for axis in (0, 1)]
    return list(grid.to_world(np.array(list(product(*spans)), float), np.zeros(2)).tolist())


def grid_to_png(grid: Grid, *, is_a_mask: bool) -> bytes:
    """Return a PNG image with one pixel for each cell. The image's first row is the grid's first row."""
    image, stream = Image.fromarray(grid.cells).convert("P"), io.BytesIO()
    image.putpalette((255 * np.array(MASK_COLOURS if is_a_mask else GRID_COLOURS)).astype(np.uint8).tobytes(), "RGBA")
    image.save(stream, "png", compress_level=1)
    return stream.getvalue()
