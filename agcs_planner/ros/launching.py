"""Decides which launch arguments are meant for the planner.

Launch arguments are not scoped. If Nav2's launch files include ours, we also see Nav2's `map` and `params_file`.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import yaml

_OUR_NODES = {"agcs_planner", "mission_runner"}
_NAV2_NODES = {"amcl", "bt_navigator", "controller_server", "map_server", "planner_server"}
_NAV2_ARGUMENTS = {"autostart", "use_composition", "use_respawn"}  # nav2_bringup declares all of these


class Files(NamedTuple):
    params_file: str
    map: str
    notes: list[str]  # for the user


def files_for_planner(given: Mapping[str, str], default_params: Path) -> Files:
    """Return the planner's parameter file and map, and notes for the user.

    `given` has all launch arguments in scope. `agcs_params_file` and `agcs_map` are always ours. `params_file` and
    `map` may be Nav2's. Raises FileNotFoundError if a parameter file does not exist.
    """
    params_file, world_map, notes = given["params_file"], given["map"], []
    nodes = _nodes_in(_existing(params_file)) if params_file else set()
    if nodes & _NAV2_NODES and not nodes & _OUR_NODES:
        if not given["agcs_params_file"]:
            notes.append(f"params_file:={params_file} is Nav2's, and is left to it; use agcs_params_file:=")
        params_file = ""
    if world_map and (nodes & _NAV2_NODES or given.keys() >= _NAV2_ARGUMENTS):
        if not given["agcs_map"]:
            notes.append(
                f"map:={world_map} is Nav2's, so the planner listens to the map topic; use agcs_map:= for a file"
            )
        world_map = ""
    if world_map := given["agcs_map"] or world_map:
        notes.append(f"the planner reads the map {world_map} itself, until a newer one comes on the map topic")
    params_file = _existing(given["agcs_params_file"] or params_file or str(default_params))
    return Files(params_file, world_map, notes + _unmatched_section_warnings(params_file, given["namespace"]))


def files_beside_nav2(given: Mapping[str, str], default_params: Path) -> tuple[list[str], list[str]]:
    """Return the parameter files in the order in which they apply, and notes for the user."""
    if own := given["agcs_params_file"]:
        return [str(default_params), _existing(own)], _unmatched_section_warnings(own, given["namespace"])
    shared = given.get("params_file", "")
    if Path(shared).is_file() and _nodes_in(shared) & _OUR_NODES:
        return [str(default_params)], [
            f"params_file:={shared} is left to Nav2; to use it, give it as agcs_params_file:="
        ]
    return [str(default_params)], []


def _existing(params_file: str) -> str:
    if not Path(params_file).is_file():
        raise FileNotFoundError(f"params_file {params_file} does not exist")
    return params_file


def _unmatched_section_warnings(params_file: str, namespace: str) -> list[str]:
    """Return a warning for each of our nodes whose section does not match the node's full name.

    ROS applies a section only to the node with exactly that name. It does not warn if there is no such node.
    """
    sections, notes = _sections(params_file), []
    for node in sorted(_OUR_NODES):
        full_name = "/".join(["", *filter(None, namespace.split("/")), node])
        own = [name for name in sections if name.endswith(f"/{node}")]
        if own and not any("*" in name or name == full_name for name in own):
            notes.append(f"WARNING: {params_file} has no effect on {full_name}; name its section /**/{node}")
    return notes


def _nodes_in(params_file: str) -> set[str]:
    return {name.rpartition("/")[2] for name in _sections(params_file)}


def _sections(params_file: str) -> list[str]:
    """Return the full names of the nodes in a parameter file. A broken file gives none, and ROS reports its errors."""
    try:
        return _names(yaml.load(Path(params_file).read_bytes(), yaml.BaseLoader), "")
    except yaml.YAMLError:
        return []


def _names(section: Any, above: str) -> list[str]:
    if not isinstance(section, dict):
        return []
    if "ros__parameters" in section:
        return [above]
    return [found for name, part in section.items() for found in _names(part, f"{above}/{name.strip('/')}")]
