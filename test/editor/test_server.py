"""The editor's server, as its page and as others would call it."""

import http.client
import json
import shutil
from urllib.parse import urlsplit

import pytest
from support.editor import editor
from support.maps import write_map
from support.missions import HALL, ROOT, across

from agcs_planner import InvalidInput, limits, load_mission
from agcs_planner.cli import main
from agcs_planner.editor.draft import ChangedOutside, Draft
from agcs_planner.editor.forms import forms
from agcs_planner.mission.model import Door, Key, Robot
from agcs_planner.scenarios.examples import example_path

GATED = HALL | {"keys": {"k": across(2, 3)}, "doors": {"d": across(5, 6, opens_with="k")}}


def call(address, path, body=None, **headers):
    """The status, and each line of the answer."""
    connection = http.client.HTTPConnection(urlsplit(address).netloc)
    headers = {"Content-Type": "application/json"} | {name.replace("_", "-"): text for name, text in headers.items()}
    connection.request("GET" if body is None else "POST", path, body and json.dumps(body), headers)
    response = connection.getresponse()
    is_json = "json" in response.headers["Content-Type"]
    return response.status, [json.loads(line) if is_json else line for line in response.read().splitlines()]


def test_it_serves_only_its_own_page_and_files_and_goes_on_after_bad_input(tmp_path):
    (path := tmp_path / "m.json").write_text(json.dumps(GATED))
    shutil.copy(ROOT / "resource" / "demo" / "map.yaml", tmp_path)
    shutil.copy(ROOT / "resource" / "demo" / "map.png", tmp_path)
    with editor(path) as address:
        other_map = {"fields": GATED | {"map": {"occupancy": "map.yaml"}}, "serial": 1}
        for status, answer in [
            (200, call(address, "/main.js")),
            (403, call(address, "/api/mission", Host="other.example")),
            (403, call(address, "/api/save", {"fields": HALL}, Origin="http://other.example")),
            (403, call(address, "/api/mission", Sec_Fetch_Site="cross-site")),
            (415, call(address, "/api/save", {"fields": HALL}, Content_Type="text/plain")),
            (413, call(address, "/api/save", "", Content_Length=str(limits.FILE_BYTES + 1))),
            (404, call(address, "/..%2Fserver.py")),
            (404, call(address, "/api/picture?name=map.yaml")),
            (400, call(address, "/api/save", other_map)),
            (400, call(address, "/api/save", {"fields": [1]})),
            (400, call(address, "/api/event", {"type": "DOOR_BLOCKED", "name": "d", "time": 1})),
        ]:
            assert answer[0] == status, answer
        assert "not one of this mission's maps" in call(address, "/api/plan", other_map)[1][-1]["message"]
        assert json.loads(path.read_text()) == GATED

        shown = call(address, "/api/plan", {"fields": GATED, "serial": 3})[1][-1]
        assert (shown["cost"], shown["final"]) == (pytest.approx(9), True)
        assert [(state["time"], state["shut"]) for state in shown["states"]] == [
            (0, ["d"]),
            (pytest.approx(1.5, abs=1e-3), []),
        ]
        assert call(address, "/api/plan", {"fields": HALL, "serial": 2})[1] == []  # it was overtaken on its way
        shown = call(address, "/api/event", {"type": "DOOR_BLOCKED", "name": "d", "time": 3})[1][-1]
        assert (shown["status"], shown["blamed"], shown["track"][-1]) == (
            "infeasible",
            [["goal"], ["doors", "d"]],
            [3, 3.5, 0.5],
        )
        call(address, "/api/plan", {"fields": GATED | {"goal": "?"}, "serial": 4})
        on_the_old_plan = call(address, "/api/event", {"type": "DOOR_BLOCKED", "name": "d", "time": 1})
        assert on_the_old_plan == (400, [{"error": "there is no plan at that time"}])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32-be"])
def test_a_file_keeps_its_encoding_and_is_not_saved_over_a_change(tmp_path, encoding):
    text = (
        "\ufeff" * (encoding == "utf-32-be")
        + "# für\nmap: {bounds: {box: [[0, 0], [9, 9]]}}\nstart: [1, 1]\ngoal: [2, 2]\n"
    )
    (path := tmp_path / "m.yaml").write_text(text, encoding)
    path.chmod(0o640)
    draft = Draft(path, None)
    draft.save(draft.fields | {"goal": [2, 3]}, draft.version)
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (text.replace("2]", "3]").encode(encoding), 0o640)
    path.write_text("theirs")
    with pytest.raises(ChangedOutside):
        draft.save(draft.fields, draft.version)
    assert path.read_text() == "theirs"
    draft.save(draft.fields, None)
    assert path.read_bytes() == text.replace("2]", "3]").encode(encoding)


def test_a_second_page_does_not_make_the_first_overwrite_a_change(tmp_path):
    (path := tmp_path / "m.json").write_text(json.dumps(HALL))
    draft = Draft(path, None)
    of_the_first = draft.version
    path.write_text(json.dumps(GATED))
    draft.read()
    with pytest.raises(ChangedOutside):
        draft.save(HALL | {"deadline": 20}, of_the_first)


def test_what_cannot_be_edited_is_refused_with_the_way_on(tmp_path, capsys):
    shutil.copy(example_path("drone"), tmp_path)
    assert main(["edit", str(tmp_path / "drone.yaml")]) == 2
    assert "--plot" in capsys.readouterr().err
    for name in ("new.yaml", ROOT / "resource" / "demo" / "map.yaml"):
        with pytest.raises(InvalidInput, match="with --map"):
            Draft(tmp_path / name, None)
    (tmp_path / "empty.yaml").touch()
    assert Draft(tmp_path / "empty.yaml", ROOT / "resource" / "demo" / "map.yaml").saved == {}
    with pytest.raises(InvalidInput, match="is an image; name the map's YAML file"):
        Draft(tmp_path / "new.yaml", ROOT / "resource" / "demo" / "map.png")


def test_the_panel_offers_every_rule():
    for section, model in (("keys", Key), ("doors", Door), ("robot", Robot)):
        offered = {form["name"] for form in forms()[section]}
        assert set(model.model_fields) - offered <= {"box", "polygon", "holes", "circle", "hull", "halfspaces", "point"}


def test_a_mission_is_saved_for_the_robot_and_opened_again_on_a_map(tmp_path):
    floor, mask = write_map(tmp_path / "floor.yaml"), write_map(tmp_path / "mask.yaml", (7, 2, 8, 5))
    (path := tmp_path / "m.yaml").write_text(
        "map:\n  occupancy: floor.yaml\n  keepout: mask.yaml\n  obstacles: [{box: [[4, 0], [6, 3]]}]  # wet\n"
        "start: [1, 1]\nstart_heading: 1\ngoal: [9, 1]\n"
    )
    draft = Draft(path, None)
    whole = draft.fields
    on_the_page = draft.mission(whole).map
    draft.save(whole, draft.version, for_robot=True)
    for_robot = f"map:\n  keepout: {mask}\n  obstacles: [{{box: [[4, 0], [6, 3]]}}]  # wet\ngoal: [9, 1]\n"
    assert (path.read_text(), draft.is_unsaved) == (for_robot, False)
    assert draft.mission(draft.read()) == draft.mission(whole)  # as after a reload of the page

    with pytest.raises(InvalidInput, match="has no map of its own; give the robot's Nav2 map with --map"):
        Draft(path, None)
    draft = Draft(path, floor)
    assert (draft.is_for_robot, draft.is_unsaved) == (True, False)
    assert draft.mission(draft.fields).map == on_the_page
    draft.save(draft.fields, draft.version, for_robot=True)
    assert path.read_text() == for_robot
    draft.save(draft.fields, draft.version)
    layout = load_mission(path).map
    assert (layout.occupancy.source, len(layout.obstacles), len(layout.keepout)) == (str(floor), 1, 1)


def test_bounds_are_not_lost_by_saving_for_the_robot(tmp_path):
    (path := tmp_path / "m.json").write_text(json.dumps(GATED))
    draft = Draft(path, None)
    with pytest.raises(InvalidInput, match=r"map\.bounds: a mission for the robot"):
        draft.save(draft.fields, draft.version, for_robot=True)
    assert json.loads(path.read_text()) == GATED
