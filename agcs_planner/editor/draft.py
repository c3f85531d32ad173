"""The mission file that is being edited, its maps, and the work that is not yet saved."""

import hashlib
import json
import os
import threading
from pathlib import Path
from typing import Any

from agcs_planner.editor.fields import Fields, to_json_types
from agcs_planner.editor.new_mission import DEFAULT_ROBOT, default_start_and_goal
from agcs_planner.editor.rewriting import rewrite_text
from agcs_planner.editor.robot_form import in_robot_form, is_in_robot_form, start_of
from agcs_planner.errors import InvalidInput
from agcs_planner.execution.settings import dimension_of
from agcs_planner.geometry.grid import Grid
from agcs_planner.mission.fields import validate_model
from agcs_planner.mission.files import parse_mission
from agcs_planner.mission.map_files import load_grid
from agcs_planner.mission.model import Map, Mission
from agcs_planner.mission.overlay import has_own_map
from agcs_planner.mission.yaml_reader import Document, decode_text, detect_encoding, read_bytes
from agcs_planner.mission.yaml_writer import dump_mission
from agcs_planner.output import check_writable, write_durably


class ChangedOutside(InvalidInput):
    """The file on disk is no longer the version that the page has edited."""


class Draft:
    """A mission file and the unsaved changes to it.

    `saved` holds the fields of the file. It is empty if the file does not exist yet. `fields` holds the fields that the
    page sent last.

    A version is a hash of the file's bytes. Several pages may be open, so each page says on which version its fields
    are based.

    A file in robot form (see robot_form.py) has no grid and no start. `saved` and `fields` then include the grid and
    the start with which the page plans.

    Only this class reads maps. It reads only the maps that the file or the command line names. The constructor raises
    InvalidInput if the file cannot be edited.
    """

    def __init__(self, path: Path, map_file: Path | None) -> None:
        self.path, self._lock, self._serial = path, threading.Lock(), 0.0
        self.grids: dict[str, Grid] = {}  # by their file names, as the fields spell them
        self._world_map: tuple[Any, Map] | None = None  # cache: the fields of the latest map, and that map
        self._data: bytes | None = None  # the bytes of the file when it was last read or written
        self.saved: Fields = {}
        self.is_for_robot = False  # whether the file is in robot form
        # A save in robot form leaves the grid and the start out of the file, so we remember them here.
        self._last_grid: str | None = None
        self._last_start: Fields = {}
        if not (path.exists() or map_file):
            raise InvalidInput(f"there is no file {path}; to start a mission, give its map with --map")
        check_writable(path)
        self._map_name = os.path.relpath(map_file.absolute(), path.absolute().parent) if map_file else None
        self.fields = self.read()
        self.version = self.saved_version  # the version of the file on which `fields` are based

    @property
    def saved_version(self) -> str:
        return _version_of(self._data)

    @property
    def is_unsaved(self) -> bool:
        return self.fields != self.saved

    def read(self) -> Fields:
        """Read the file again into `saved`, and return the fields that the page should show.

        Raises InvalidInput if the file is not a planar mission, or if it has no map that can be read.
        """
        data = self._read_file()
        saved = self._parse_fields(data) if data is not None else {}
        fields: Fields = {"map": {}, "robot": DEFAULT_ROBOT} if data is None else dict(saved)
        is_for_robot = data is not None and is_in_robot_form(saved)
        if is_for_robot:
            fields = self._last_start | fields
        if map_name := self._map_name or (self._last_grid if is_for_robot else None):
            fields = {"map": {}} | fields
            fields["map"] = {name: value for name, value in fields["map"].items() if name != "bounds"}
            fields["map"]["occupancy"] = map_name
        if not has_own_map(fields):
            raise InvalidInput(f"{self.path} has no map of its own; give the robot's Nav2 map with --map")
        grids = {name: load_grid(self.path.parent, name) for name in _map_names(fields) + _map_names(saved)}
        if grid := grids.get(fields["map"].get("occupancy")):
            fields |= {} if {"start", "goal"} <= fields.keys() else default_start_and_goal(grid) | fields
        if is_for_robot:
            saved = saved | start_of(fields) | {"map": fields["map"]}
        with self._lock:
            self._data, self.saved, self.is_for_robot, self._world_map = data, saved, is_for_robot, None
            self.grids |= grids
        return fields

    def record_edit(self, fields: Fields, version: str, serial: float) -> bool:
        """Store the fields that a page has sent. Return False, and store nothing, if a later `serial` came first."""
        with self._lock:
            if is_the_latest := serial >= self._serial:
                self.fields, self.version, self._serial = to_json_types(fields), version, serial
            return is_the_latest

    def save(self, fields: Fields, version: str | None, *, for_robot: bool = False) -> None:
        """Write the fields to the file, if the file still has this version.

        If `version` is None, overwrite any version.

        Raises ChangedOutside if the file has another version, and InvalidInput if the fields cannot be written. In both
        cases the file is unchanged.
        """
        self._with_grids(fields.get("map"))
        if not isinstance(fields.get("map", {}), dict):
            raise InvalidInput("must be a mapping of fields", ("map",))
        written = in_robot_form(to_json_types(fields), self.grids) if for_robot else fields
        with self._lock:
            if version is not None and (on_disk := self._read_file()) and _version_of(on_disk) != version:
                raise ChangedOutside(f"{self.path.name} was changed outside the editor, and was not overwritten")
            if self._data is None:
                data = _new_text(self.path, _in_file_order(to_json_types(written))).encode()
            else:
                encoding = detect_encoding(self._data)
                byte_order_mark = "\ufeff" * self._data.startswith("\ufeff".encode(encoding))
                data = (byte_order_mark + rewrite_text(decode_text(self._data, self.path), written)).encode(encoding)
            self._parse_fields(data)
            write_durably(self.path, data)
            self._data, self.saved, self.is_for_robot = data, to_json_types(fields), for_robot
            self._last_grid, self._last_start = self.saved.get("map", {}).get("occupancy"), start_of(self.saved)
            self.fields, self.version = self.saved, self.saved_version

    def mission(self, fields: Fields) -> Mission:
        """Return the mission that the fields describe. Raises InvalidInput.

        An unchanged map stays the same object, so that it need not be sent to the workers again.
        """
        cached = self._world_map
        if cached is None or cached[0] != fields.get("map"):
            world_map = self._with_grids(fields.get("map"))
            try:
                self._world_map = cached = fields.get("map"), validate_model(Map, world_map)
            except InvalidInput:  # parse the whole mission, so that the error names the full path of the field
                return parse_mission(fields | {"map": world_map})
        _require_planar(fields)
        return parse_mission(fields | {"map": cached[1]})

    def _with_grids(self, world_map: Any) -> Any:
        """Return the map's fields with each file name replaced by its grid. Raises InvalidInput for an unknown name."""
        for name in _map_names({"map": world_map}):
            if name not in self.grids:
                raise InvalidInput(f"'{name}' is not one of this mission's maps; name it in the file", ("map",))
        if not isinstance(world_map, dict):
            return world_map
        masks = [self.grids[name] for name in _map_names({"map": {"keepout": world_map.get("keepout")}})]
        grid = self.grids[str(world_map["occupancy"])] if world_map.get("occupancy") is not None else None
        return world_map | {"occupancy": grid, "keepout": masks}

    def _read_file(self) -> bytes | None:
        """Return the bytes of the file, or None if the file is missing or blank."""
        return data if self.path.exists() and (data := read_bytes(self.path)).strip() else None

    def _parse_fields(self, data: bytes) -> Fields:
        fields = to_json_types(Document(decode_text(data, self.path), str(self.path)).data)
        if not isinstance(fields, dict) or not isinstance(fields.get("map", {}), dict) or "image" in fields:
            raise InvalidInput(f"{self.path} is no mission file; to start a mission on a map, give that map with --map")
        _require_planar(fields)
        return fields


def _new_text(path: Path, fields: Fields) -> str:
    if path.suffix.lower() == ".json":
        return json.dumps(fields, indent=2, ensure_ascii=False) + "\n"
    return dump_mission(fields)


def _version_of(data: bytes | None) -> str:
    return hashlib.sha256(data or b"").hexdigest()


def _require_planar(fields: Fields) -> None:
    if (dimension := dimension_of(fields.get("map"))) != 2:
        raise InvalidInput(
            f"the editor is for the plane, and this map has {dimension} dimensions; see it with agcs plan --plot"
        )


def _map_names(fields: Fields) -> list[str]:
    if not isinstance(world_map := fields.get("map"), dict):
        return []
    masks = world_map.get("keepout") or []
    names = [world_map.get("occupancy"), *(masks if isinstance(masks, list) else [masks])]
    return [str(name) for name in names if name is not None]


def _in_file_order(fields: Fields) -> Fields:
    order = [name for name in Mission.model_fields if name != "regions"]
    order.insert(order.index("formula"), "regions")
    return {name: fields[name] for name in order if name in fields} | fields
