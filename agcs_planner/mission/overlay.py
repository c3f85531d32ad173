"""Map overlays. An overlay is a `map` without `bounds` or `occupancy`. It adds its no-go areas to a base map.

The base map is the node's map, or the map given with `--map`. The command line, the node and the editor all use this
module.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from agcs_planner.errors import InvalidInput
from agcs_planner.mission.fields import Section, validate_model
from agcs_planner.mission.model import Map


class _MapField(Section):
    """A wrapper for validating a map, so that the location of an error starts with `map`."""

    map: Map


def has_own_map(fields: Mapping[str, Any]) -> bool:
    """Return whether a mission with these fields needs no base map. The fields do not have to be validated yet."""
    world_map = fields.get("map")
    if isinstance(world_map, Map):
        return not world_map.is_overlay
    if isinstance(world_map, Mapping):
        return world_map.get("bounds") is not None or world_map.get("occupancy") is not None
    return world_map is not None  # Validation will report that the value is not a mapping.


def read_overlay(fields: Mapping[str, Any], folder: Path) -> Map:
    """Return the overlay of a mission that has no map of its own. Raises InvalidInput.

    The overlay is empty if the mission has no `map` field. The paths of its masks are relative to `folder`.
    """
    return validate_model(_MapField, {"map": fields.get("map") or {}}, folder=folder).map


def apply_overlay(base: Map, overlay: Map) -> Map:
    """Return the base map with the overlay's obstacles and masks added.

    The overlay's `tolerance` and `unknown` override those of the base map, if the overlay sets them. The overlay's
    entries come first, so that `map.obstacles[2]` in a message is the third obstacle of the user's file.

    Raises InvalidInput for a mask on a map that is not planar.
    """
    changes = {name: getattr(overlay, name) for name in overlay.model_fields_set & {"tolerance", "unknown"}}
    for name in ("obstacles", "keepout"):
        if added := getattr(overlay, name):
            known = set(added)
            changes[name] = (*added, *(entry for entry in getattr(base, name) if entry not in known))
    if overlay.keepout and base.dimension != 2:
        raise InvalidInput("a keepout mask needs a planar map", ("map", "keepout"))
    return base.model_copy(update=changes) if changes else base
