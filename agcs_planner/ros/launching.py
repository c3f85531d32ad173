"""Which launch arguments are meant for us. They are not scoped, so under Nav2's launch files we see Nav2's."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import yaml

_NAV2_NODES = {"amcl", "bt_navigator", "controller_server", "map_server", "planner_server"}


class Files(NamedTuple):
    params_file: str
    map: str
    notes: list[str]  # for the user


def files_for_planner(given: Mapping[str, str], default_params: Path) -> Files:
    """`agcs_params_file` and `agcs_map` are always ours. `params_file` and `map` are, unless the file is Nav2's."""
    params_file, layout, notes = given["params_file"], given["map"], []
    nodes = _nodes_in(existing(params_file)) if params_file else set()
    if nodes & _NAV2_NODES:
        if layout and not given["agcs_map"]:
            notes.append(f"map:={layout} is Nav2's, so the planner listens to the map topic; use agcs_map:= for a file")
        layout = ""
        if not nodes & {"agcs_planner"}:
            if not given["agcs_params_file"]:
                notes.append(f"params_file:={params_file} is Nav2's, and is left to it; use agcs_params_file:=")
            params_file = ""
    layout = given["agcs_map"] or layout
    if layout:
        notes.append(f"the planner serves the map {layout}")
    return Files(existing(given["agcs_params_file"] or params_file or str(default_params)), layout, notes)


def existing(params_file: str) -> str:
    if not Path(params_file).is_file():
        raise FileNotFoundError(f"params_file {params_file} does not exist")
    return params_file


def _nodes_in(params_file: str) -> set[str]:
    """The names of the nodes that a file has parameters for. ROS itself names the faults of one that is no YAML."""
    try:
        return _names(yaml.load(Path(params_file).read_bytes(), yaml.BaseLoader))
    except yaml.YAMLError:
        return set()


def _names(section: Any) -> set[str]:
    names: set[str] = set()
    for name, part in section.items() if isinstance(section, dict) else ():
        if isinstance(part, dict):
            names |= {name.rpartition("/")[2]} if "ros__parameters" in part else _names(part)
    return names
