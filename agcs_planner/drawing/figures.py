"""Creates and saves matplotlib figures without a display. Users' names are drawn as plain text, never as TeX."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from agcs_planner.drawing.scene import GRID_COLOURS, MASK_COLOURS
from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.grid import Grid
from agcs_planner.output import atomic_replace, check_writable

BACKDROP = {"boxstyle": "round,pad=0.12", "facecolor": "white", "linewidth": 0, "alpha": 0.7}
_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_STYLE = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "agcs",
}


def check_picture(path: str | Path) -> None:
    """Raise InvalidInput if the path has no supported image suffix or cannot be written."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise InvalidInput(f"cannot draw {path}: the name must end in one of {', '.join(_FORMATS)}")
    check_writable(path)


@contextmanager
def blank_figure(width: float, height: float, dpi: int = 110) -> Iterator[Figure]:
    """Yield an empty figure of this size in inches. Draw and render it inside the `with` block."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure((width, height), dpi, layout="constrained")


@contextmanager
def picture(path: str | Path, width: float, height: float) -> Iterator[Figure]:
    """Yield an empty figure, and save it to `path` when the `with` block ends.

    Raises InvalidInput if `check_picture` refuses the path.
    """
    check_picture(path)
    with blank_figure(width, height) as figure:
        yield figure
        with atomic_replace(path) as scratch:
            figure.savefig(scratch, bbox_inches="tight", format=Path(path).suffix[1:].lower())


def draw_grid(axes: Any, grid: Grid) -> None:
    _draw_cells(axes, grid, GRID_COLOURS)


def draw_mask(axes: Any, mask: Grid) -> None:
    _draw_cells(axes, mask, MASK_COLOURS)


def _draw_cells(axes: Any, grid: Grid, colours: list[tuple[float, ...]]) -> None:
    """Draw a grid as an image. `colours` holds one colour for each kind of cell."""
    to_world = Affine2D().scale(grid.resolution).rotate(grid.origin[2]).translate(*grid.origin[:2])
    colour_map, (rows, columns) = ListedColormap(np.array(colours)), grid.cells.shape
    style = {"vmin": 0, "vmax": 3, "origin": "lower", "interpolation_stage": "rgba"}
    axes.imshow(grid.cells, colour_map, extent=(0, columns, 0, rows), transform=to_world + axes.transData, **style)


def truncate(name: str, max_length: int = 28) -> str:
    """Shorten a name to at most `max_length` characters. A shortened name ends in an ellipsis."""
    return name if len(name) <= max_length else name[: max_length - 1] + "…"
