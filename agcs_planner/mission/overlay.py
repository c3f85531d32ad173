"""An overlay is a `map` without `bounds` or `occupancy`. It adds its no-go areas to a base map.

The base map is the node's map, or that of `--map`. The command line, the node and the editor all come here.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from agcs_planner.errors import InvalidInput
from agcs_planner.mission.fields import Section, validated
from agcs_planner.mission.model import Map


class _MapField(Section):
    """Validating through this puts `map` in front of the location of a fault."""

    map: Map


def has_own_map(fields: Mapping[str, Any]) -> bool:
    """Whether a mission with these fields needs no base map. The fields need not be validated yet."""
    world_map = fields.get("map")
    if isinstance(world_map, Map):
        return not world_map.is_overlay
    if isinstance(world_map, Mapping):
        return world_map.get("bounds") is not None or world_map.get("occupancy") is not None
    return world_map is not None  # validation will say that it is no mapping


def overlay_of(fields: Mapping[str, Any], folder: Path) -> Map:
    """The overlay of a mission that has no map of its own. It is empty if the mission has no `map` at all.

    Its masks are read relative to `folder`. Raises InvalidInput.
    """
    return validated(_MapField, {"map": fields.get("map") or {}}, folder=folder).map


def overlaid(base: Map, overlay: Map) -> Map:
    """The base map with the overlay's obstacles and masks. Raises InvalidInput for a mask on a map that is not planar.

    `tolerance` and `unknown` are the overlay's where it sets them, and otherwise the base map's.
    The overlay's entries come first, so that `map.obstacles[2]` in a message is the third obstacle of the user's file.
    """
    changes = {name: getattr(overlay, name) for name in overlay.model_fields_set & {"tolerance", "unknown"}}
    for name in ("obstacles", "keepout"):
        if added := getattr(overlay, name):
            known = set(added)
            changes[name] = (*added, *(entry for entry in getattr(base, name) if entry not in known))
    if overlay.keepout and base.dimension != 2:
        raise InvalidInput("a keepout mask needs a planar map", ("map", "keepout"))
    return base.model_copy(update=changes) if changes else base
