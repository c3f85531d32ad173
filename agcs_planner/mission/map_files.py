"""Nav2 map files: a YAML description and an image, read as nav2_map_server reads them."""

import difflib
import logging
import math
import os
import warnings
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from PIL import Image
from pydantic import BeforeValidator, ConfigDict, Field

from agcs_planner import limits
from agcs_planner.errors import InvalidInput, unknown
from agcs_planner.geometry.grid import FREE, GRADED, OCCUPIED, UNKNOWN, Grid, classify
from agcs_planner.mission.fields import Number, Section, validated
from agcs_planner.mission.text import Document, read_text

_log = logging.getLogger(__name__)
_SAVED_UNKNOWN = 205 / 255
_NO_YAW = 1e-5  # radians: a millimetre at 100 m
Fraction = Annotated[float, Field(ge=0, le=1)]
_IMAGES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg", ".tif", ".tiff", ".gif")


def _truth(value: Any) -> Any:
    try:
        return float(value) != 0
    except (TypeError, ValueError):
        return value


class _Description(Section):
    model_config = ConfigDict(extra="ignore")  # other tools keep fields of their own in these files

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
    if path.suffix.lower() in _IMAGES:
        raise InvalidInput(f"{path} is an image; name the map's YAML file, which gives its resolution and origin")
    document = Document(read_text(path), str(path))
    try:
        description = _description(document.data, path)
        shade, opaque = _read_image(_image_path(path, description.image))
        cells = _cells(shade, description, path)
        if opaque is not None and description.mode != "raw":
            cells[~opaque] = UNKNOWN
        grid = Grid(cells[::-1], description.resolution, description.origin, str(path.absolute()))
    except InvalidInput as fault:
        raise document.placed(fault) from None
    warn_of_yaw(grid)
    return grid


def warn_of_yaw(grid: Grid) -> None:
    """Warn if the grid is turned, because the planner and the robot's localisation would then disagree."""
    yaw = grid.origin[2]
    if abs(math.remainder(yaw, math.tau)) > _NO_YAW:
        _log.warning(
            "%s: the origin has a yaw of %g rad. The planner turns the map by it, but AMCL and Nav2's static layer "
            "ignore it, so on a robot the walls would not be where the plan has them. Use a map whose yaw is 0",
            grid.source,
            yaw,
        )


def _description(fields: Any, path: Path) -> _Description:
    if not isinstance(fields, dict):
        return validated(_Description, fields)
    origin = fields.get("origin")
    if isinstance(origin, list) and len(origin) == 3 and str(origin[2]).lower().lstrip("+-.") == "nan":
        _log.warning("%s: the origin's yaw is %s, which some savers write for none; it is read as 0", path, origin[2])
        fields = fields | {"origin": [*origin[:2], 0]}
    missing = [name for name, field in _Description.model_fields.items() if field.is_required() and name not in fields]
    for name in sorted(fields.keys() - _Description.model_fields.keys()):
        if meant := difflib.get_close_matches(name, missing, n=1, cutoff=0.8):
            raise InvalidInput(unknown("field", name, meant), (name,))
    return validated(_Description, fields)


def _image_path(path: Path, name: str) -> Path:
    """A map that was copied from another computer may still name its image by the path there."""
    named = _beside(path.parent, name)
    if os.path.exists(named) or not os.path.isfile(nearby := path.with_name(named.name or path.name)) or nearby == path:
        return named
    _log.warning("%s: the image %s does not exist, so %s beside this file is read", path, name, nearby.name)
    return nearby


def _beside(folder: Path, name: str) -> Path:
    """Also takes `~` and the backslashes of a file that was written on Windows."""
    name = name.replace("\\", "/")
    return Path.home() / name[2:] if name.startswith("~/") else folder / name


def _read_image(path: Path) -> tuple[np.ndarray, np.ndarray | None]:
    """Each pixel's grey as an integer whose type's maximum is white, and whether it is opaque, unless all are."""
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


def _shades(image: Image.Image) -> tuple[np.ndarray, np.ndarray | None]:
    if image.mode.startswith("I"):  # 16 bits, which a conversion to L would clip
        grey = np.asarray(image).astype(np.uint16)
        return grey, grey != image.info.get("transparency", -1)
    if image.mode in ("1", "L") and not image.has_transparency_data:
        return np.asarray(image.convert("L")), None
    shades, alpha = image.convert("RGBA").convert("LA").split()  # by luminance, with the weights of Rec. 601
    return np.asarray(shades), np.asarray(alpha) == 255


def _cells(grey: np.ndarray, description: _Description, path: Path) -> np.ndarray:
    white = np.iinfo(grey.dtype).max
    if description.mode == "raw":
        as_bytes = np.round(np.arange(white + 1) * (255 / white)).astype(np.uint8)
        return np.asarray(classify(as_bytes, 100 * description.free_thresh)[grey])
    if description.free_thresh > description.occupied_thresh:
        raise InvalidInput("is above occupied_thresh", ("free_thresh",))
    # In single precision, as Nav2 has it: that decides a grey which lies just on a threshold.
    brightness = np.arange(white + 1, dtype=np.float32) / np.float32(white)
    occupancy = brightness if description.negate else 1 - brightness
    between = UNKNOWN if description.mode == "trinary" else GRADED
    tests = [occupancy <= np.float32(description.free_thresh), occupancy >= np.float32(description.occupied_thresh)]
    table = np.select(tests, [FREE, OCCUPIED], between).astype(np.uint8)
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
