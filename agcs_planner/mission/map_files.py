"""Loads Nav2 map files (a YAML description and an image) in the same way as nav2_map_server."""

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
from agcs_planner.mission.fields import Number, Section, validate_model
from agcs_planner.mission.yaml_reader import Document, read_text

_log = logging.getLogger(__name__)
_UNKNOWN_GREY = 205 / 255
_YAW_TOLERANCE = 1e-5  # radians: a millimetre at 100 m
Fraction = Annotated[float, Field(ge=0, le=1)]
_IMAGE_SUFFIXES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg", ".tif", ".tiff", ".gif")


def _number_to_bool(value: Any) -> Any:
    """Convert a number to a bool, where any value except 0 is true. Return other values unchanged."""
    try:
        return float(value) != 0
    except (TypeError, ValueError):
        return value


class _MapMetadata(Section):
    """The fields of a Nav2 map's YAML file."""

    model_config = ConfigDict(extra="ignore")  # Other tools store their own fields in these files.

    image: str
    resolution: Annotated[Number, Field(ge=1e-3)]
    origin: tuple[Number, Number, Number]
    negate: Annotated[bool, BeforeValidator(_number_to_bool)]
    occupied_thresh: Fraction
    free_thresh: Fraction
    mode: Annotated[Literal["trinary", "scale", "raw"], BeforeValidator(lambda mode: str(mode).lower())] = "trinary"


def load_grid(folder: Path, name: str) -> Grid:
    """Load the occupancy grid of the map file `name`, which is relative to `folder`. Raises InvalidInput."""
    path = _resolve_path(folder, name)
    if path.suffix.lower() in _IMAGE_SUFFIXES:
        raise InvalidInput(f"{path} is an image; name the map's YAML file, which gives its resolution and origin")
    document = Document(read_text(path), str(path))
    try:
        metadata = _validate_metadata(document.data, path)
        grey, opaque = _read_image(_image_path(path, metadata.image))
        cells = _classify_pixels(grey, metadata, path)
        if opaque is not None and metadata.mode != "raw":
            cells[~opaque] = UNKNOWN
        grid = Grid(cells[::-1], metadata.resolution, metadata.origin, str(path.absolute()))
    except InvalidInput as error:
        raise document.locate(error) from None
    warn_if_rotated(grid)
    return grid


def warn_if_rotated(grid: Grid) -> None:
    """Warn if the grid is rotated, because the planner and the robot's localisation would then disagree."""
    yaw = grid.origin[2]
    if abs(math.remainder(yaw, math.tau)) > _YAW_TOLERANCE:
        _log.warning(
            "%s: the origin has a yaw of %g rad. The planner turns the map by it, but AMCL and Nav2's static layer "
            "ignore it, so on a robot the walls would not be where the plan has them. Use a map whose yaw is 0",
            grid.source,
            yaw,
        )


def _validate_metadata(fields: Any, path: Path) -> _MapMetadata:
    """Validate the fields of the YAML file. An unknown field is an error only if it resembles a missing one."""
    if not isinstance(fields, dict):
        return validate_model(_MapMetadata, fields)
    origin = fields.get("origin")
    if isinstance(origin, list) and len(origin) == 3 and str(origin[2]).lower().lstrip("+-.") == "nan":
        _log.warning(
            "%s: the origin's yaw is %s, which some map savers write for no rotation; it is read as 0", path, origin[2]
        )
        fields = fields | {"origin": [*origin[:2], 0]}
    missing = [name for name, field in _MapMetadata.model_fields.items() if field.is_required() and name not in fields]
    for name in sorted(fields.keys() - _MapMetadata.model_fields.keys()):
        if suggestions := difflib.get_close_matches(name, missing, n=1, cutoff=0.8):
            raise InvalidInput(unknown("field", name, suggestions), (name,))
    return validate_model(_MapMetadata, fields)


def _image_path(path: Path, name: str) -> Path:
    """Return the path of the map's image.

    A map that was copied from another computer may still have the image path of that computer. If the path does not
    exist, an image with the same file name next to the YAML file is used, with a warning.
    """
    named = _resolve_path(path.parent, name)
    if os.path.exists(named) or not os.path.isfile(nearby := path.with_name(named.name or path.name)) or nearby == path:
        return named
    _log.warning("%s: the image %s does not exist, so %s beside this file is read", path, name, nearby.name)
    return nearby


def _resolve_path(folder: Path, name: str) -> Path:
    """Resolve `name` relative to `folder`. The name may start with `~/`, and may have Windows backslashes."""
    name = name.replace("\\", "/")
    return Path.home() / name[2:] if name.startswith("~/") else folder / name


def _read_image(path: Path) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the grey value of each pixel, and a mask of the opaque pixels. Raises InvalidInput.

    The grey values are integers, and the maximum of their type is white. The mask may be None if all pixels are opaque.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path, formats=("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")) as image:
                if image.width * image.height > limits.PIXELS:
                    raise Image.DecompressionBombError
                return _grey_and_opaque(image)
    except Image.DecompressionBombError:
        raise InvalidInput(f"{path} has more than the limit of {limits.PIXELS} pixels", ("image",)) from None
    except (OSError, ValueError, SyntaxError) as error:
        raise InvalidInput(f"cannot read {path}: {getattr(error, 'strerror', None) or error}", ("image",)) from None


def _grey_and_opaque(image: Image.Image) -> tuple[np.ndarray, np.ndarray | None]:
    if image.mode.startswith("I"):  # 16 bits, which a conversion to L would clip
        grey = np.asarray(image).astype(np.uint16)
        return grey, grey != image.info.get("transparency", -1)
    if image.mode in ("1", "L") and not image.has_transparency_data:
        return np.asarray(image.convert("L")), None
    luminance, alpha = image.convert("RGBA").convert("LA").split()  # by luminance, with the weights of Rec. 601
    return np.asarray(luminance), np.asarray(alpha) == 255


def _classify_pixels(grey: np.ndarray, metadata: _MapMetadata, path: Path) -> np.ndarray:
    """Convert grey values to grid cells, with the mode and the thresholds of the map's YAML file."""
    white = np.iinfo(grey.dtype).max
    if metadata.mode == "raw":
        as_bytes = np.round(np.arange(white + 1) * (255 / white)).astype(np.uint8)
        return np.asarray(classify(as_bytes, 100 * metadata.free_thresh)[grey])
    if metadata.free_thresh > metadata.occupied_thresh:
        raise InvalidInput("is above occupied_thresh", ("free_thresh",))
    # Nav2 computes this in single precision. The precision matters for a grey value that lies exactly on a threshold.
    brightness = np.arange(white + 1, dtype=np.float32) / np.float32(white)
    occupancy = brightness if metadata.negate else 1 - brightness
    between = UNKNOWN if metadata.mode == "trinary" else GRADED
    conditions = [occupancy <= np.float32(metadata.free_thresh), occupancy >= np.float32(metadata.occupied_thresh)]
    table = np.select(conditions, [FREE, OCCUPIED], between).astype(np.uint8)
    unknown_grey = round(_UNKNOWN_GREY * white)
    if table[unknown_grey] == FREE and (count := np.count_nonzero(grey == unknown_grey)):
        _log.warning(
            "%s: %d cells have grey 205, which map savers write for unknown, and free_thresh %g reads them as free; "
            "free_thresh 0.196 keeps the robot out of them",
            path,
            count,
            metadata.free_thresh,
        )
    return np.asarray(table[grey])
