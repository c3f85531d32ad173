"""Nav2 map files: a YAML description and an image, read as nav2_map_server reads them."""

import logging
import warnings
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from PIL import Image
from pydantic import BeforeValidator, Field

from agcs_planner import limits
from agcs_planner.errors import InvalidInput
from agcs_planner.geometry.grid import FREE, OCCUPIED, UNKNOWN, Grid, classify
from agcs_planner.mission.fields import Number, Section, validated
from agcs_planner.mission.text import Document, read_text

_log = logging.getLogger(__name__)
_SAVED_UNKNOWN = 205 / 255
Fraction = Annotated[float, Field(ge=0, le=1)]


def _truth(value: Any) -> Any:
    try:
        return float(value) != 0
    except (TypeError, ValueError):
        return value


class _Description(Section):
    image: str
    resolution: Annotated[Number, Field(ge=1e-3)]
    origin: tuple[Number, Number, Number]
    negate: Annotated[bool, BeforeValidator(_truth)]
    occupied_thresh: Fraction
    free_thresh: Fraction
    mode: Annotated[Literal["trinary", "scale", "raw"], BeforeValidator(lambda mode: str(mode).lower())] = "trinary"


def load_grid(folder: Path, name: str) -> Grid:
    """Read the map file `name`, which is relative to `folder`."""
    path = _beside(folder, name)
    document = Document(read_text(path), str(path))
    try:
        description = validated(_Description, document.data)
        shade, opaque = _read_image(_beside(path.parent, description.image))
        cells = _cells(shade, description, path)
        cells[~opaque] = UNKNOWN
        return Grid(cells[::-1], description.resolution, description.origin, str(path.absolute()))
    except InvalidInput as fault:
        raise document.placed(fault) from None


def _beside(folder: Path, name: str) -> Path:
    """Also takes `~` and the backslashes of a file that was written on Windows."""
    name = name.replace("\\", "/")
    return Path.home() / name[2:] if name.startswith("~/") else folder / name


def _read_image(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's grey as an integer whose type's maximum is white, and whether it is opaque."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path, formats=("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")) as image:
                if image.width * image.height > limits.PIXELS:
                    raise Image.DecompressionBombError
                return _shades(image)
    except Image.DecompressionBombError:
        raise InvalidInput(f"{path} has more than the limit of {limits.PIXELS} pixels", ("image",)) from None
    except (OSError, ValueError, SyntaxError) as fault:
        raise InvalidInput(f"cannot read {path}: {getattr(fault, 'strerror', None) or fault}", ("image",)) from None


def _shades(image: Image.Image) -> tuple[np.ndarray, np.ndarray]:
    if image.mode.startswith("I"):  # 16 bits, which a conversion to L would clip
        grey = np.asarray(image).astype(np.uint16)
        return grey, grey != image.info.get("transparency", -1)
    if image.mode in ("1", "L") and not image.has_transparency_data:
        return np.asarray(image.convert("L")), np.ones(image.size[::-1], bool)
    pixels = np.asarray(image.convert("RGBA"))
    grey = (pixels[..., :3].sum(axis=2, dtype=np.uint16) + 1) // 3  # the plain mean, not luminance
    return grey.astype(np.uint8), pixels[..., 3] == 255


def _cells(grey: np.ndarray, description: _Description, path: Path) -> np.ndarray:
    white = np.iinfo(grey.dtype).max
    shade = np.arange(white + 1) / white
    if description.mode == "raw":
        return np.asarray(classify(np.round(shade * 255), 100 * description.free_thresh)[grey])
    if description.free_thresh > description.occupied_thresh:
        raise InvalidInput("is above occupied_thresh", ("free_thresh",))
    occupancy = shade if description.negate else 1 - shade
    between = UNKNOWN if description.mode == "trinary" else OCCUPIED
    tests = [occupancy > description.occupied_thresh, occupancy < description.free_thresh]
    table = np.select(tests, [OCCUPIED, FREE], between).astype(np.uint8)
    saved_unknown = round(_SAVED_UNKNOWN * white)
    if table[saved_unknown] == FREE and (count := np.count_nonzero(grey == saved_unknown)):
        _log.warning(
            "%s: %d cells have grey 205, which map savers write for unknown, and free_thresh %g reads them as free; "
            "0.196 keeps the robot out of them",
            path,
            count,
            description.free_thresh,
        )
    return np.asarray(table[grey])
