"""The editor in a real browser, with the mouse."""

import json
import shutil

import pytest
import yaml
from support.editor import Page, browser, editor
from support.maps import write_map
from support.missions import ROOT

from agcs_planner import load_mission, plan

pytestmark = pytest.mark.not_quick  # these tests need a browser

DELETE, ENTER, RIGHT = "\ue017", "\ue007", "\ue014"  # WebDriver's codes for these keys
ROOMS = """# Two rooms.
map:
  bounds: {box: [[0, 0], [20, 12]]}
  obstacles: [{box: [[10, 0], [10.4, 5]]}, {box: [[10, 7], [10.4, 12]]}]
start:   [2, 6]   # by the window
goal: [18, 6]
keys:
  badge: {box: [[4, 9], [6, 11]]}  # on the desk
doors:
  gate: {box: [[10, 4.8], [10.4, 7.2]], opens_with: badge}
trajectory: {order: 1}
"""


@pytest.fixture(scope="module")
def session():
    with browser() as opened:
        yield opened


def test_the_tutorials_mission_is_drawn_saved_and_previewed(session, tmp_path):
    for name in ("map.yaml", "map.png"):
        shutil.copy(ROOT / "resource" / "demo" / name, tmp_path)
    with editor(tmp_path / "errand.yaml", "--map", tmp_path / "map.yaml") as address:
        page = Page(session, address)
        assert (address.startswith("http://127.0.0.1:"), page.settled()) == (True, "feasible")
        page.drag(page.fields()["start"], (3, 3), (1.2, 1.4))
        page.drag(page.fields()["goal"], (15, 5), (18.4, 2))
        page.draw("keys", (2.2, 7), (3.4, 8))
        page.type("selected.name", "parcel")
        page.find("[data-field='selected.required']").click()
        page.draw("keys", (10.6, 9.8), (11.8, 10.8))
        page.type("selected.name", "badge")
        page.wait(lambda: "nothing needs key badge" in page.text("#result"))
        page.find("#add-trigger").click()
        page.type("selected.name", "alarm")
        page.draw("doors", (13.9, 4.4), (14.3, 6.6))
        for field, text in (("name", "fire_door"), ("opens_with", "badge"), ("armed_by", "alarm")):
            page.type(f"selected.{field}", text)
        page.save()
        page.wait(lambda: not page.text(".warning"))

        assert (page.settled(), page.text("#order")) == ("feasible", "keys: parcel")
        assert (tmp_path / "errand.yaml").read_text() in (ROOT / "docs" / "first-mission.md").read_text()
        assert page.text("#cost") == f"{plan(load_mission(tmp_path / 'errand.yaml')).cost:.4f}"

        page.find("#time").click()  # the middle of the timeline
        page.choose("#event", "Fire alarm")
        page.wait(lambda: page.text("#order") == "keys: parcel → badge")
        page.choose("#event", "Block fire_door")
        page.wait(lambda: "fire_door is blocked" in page.text("#message"))
        shut = "return Promise.all([import('./store.js'), import('./playback.js')]).then(([{state}, p]) => %s)"
        assert session.execute_script(shut % "p.stateAt(state.plan, state.time).shut") == ["fire_door"]
        page.find("#forget").click()
        page.wait(lambda: page.text("#order") == "keys: parcel")
        assert page.errors() == []


def test_a_file_is_changed_with_care(session, tmp_path):
    (path := tmp_path / "rooms.yaml").write_text(ROOMS)
    with editor(path) as address:
        page = Page(session, address)

        # Move, reshape, undo and redo.
        page.drag((5, 10), (6, 10), (7, 9))
        page.drag((8, 10), (9, 11))
        assert page.fields()["keys"]["badge"] == {"box": [[6, 8], [9, 11]]}
        page.press("zz", control=True)
        page.press("y", control=True)
        assert page.fields()["keys"]["badge"] == {"box": [[6, 8], [8, 10]]}

        # A name stays text, and its mentions follow it.
        name = "<img src=x onerror=alert(1)>"
        page.type("selected.name", name)
        page.wait(lambda: page.text("#order") == f"keys: {name}")
        assert (page.fields()["doors"]["gate"]["opens_with"], session.find_elements("tag name", "img")) == (
            f'"{name}"',
            [],
        )
        page.type("selected.name", "goal")
        assert "goal is taken" in page.text("#notice")
        page.type("selected.name", "card")
        renamed = "return import('./names.js').then((n) => n.renamed(arguments[0], ['keys', 'G'], 'AND').formula)"
        assert session.execute_script(renamed, {"keys": {"G": {}}, "formula": 'G F "G"'}) == 'G F "AND"'

        # Other shapes come and go.
        page.choose("#outline", "polygon")
        page.press("o")
        for corner in [(13, 4), (15, 4), (14, 8)]:
            page.click(corner)
        page.press(ENTER + RIGHT)
        assert page.fields()["map"]["obstacles"][2] == {"polygon": [[13.05, 4], [15.05, 4], [14.05, 8]]}
        page.press(DELETE)
        page.choose("#outline", "circle")
        page.draw("regions", (16, 10), (17, 10))
        assert page.fields()["regions"] == {"region1": {"circle": {"center": [16, 10], "radius": 1}}}
        page.press(DELETE)

        # A refusal names its places, and the work outlasts a reload.
        page.drag((7, 9), (13, 9))
        page.wait(lambda: "gate needs card" in page.text("#message"))
        assert not page.find("#event").is_enabled()
        page = Page(session, address)
        assert (page.settled(), page.text("#file"), path.read_text()) == ("infeasible", "rooms.yaml •", ROOMS)
        page.save()
        saved = ROOMS.replace("badge", "card").replace("[[4, 9], [6, 11]]", "[[12, 8], [14, 10]]")
        assert path.read_text() == saved

        # A change from outside is not overwritten.
        path.write_text(theirs := saved.replace("[18, 6]", "[18, 2]"))
        page.drag((2, 6), (3, 3))
        page.save()
        assert ("changed outside" in page.text("#notice"), path.read_text()) == (True, theirs)
        page.find("#load").click()
        page.wait(lambda: json.dumps(page.fields()["goal"]) == "[18, 2]")
        assert page.errors() == []


def test_a_no_go_area_is_drawn_saved_for_the_robot_and_opened_again(session, tmp_path):
    path, floor = tmp_path / "errand.yaml", write_map(tmp_path / "floor.yaml")
    with editor(path, "--map", floor) as address:
        page = Page(session, address)
        page.draw("obstacles", (4, 0.2), (6, 3))
        page.save()
        assert not page.find("#robot-note").is_displayed()
        page.find("#for-robot").click()
        assert ("•" in page.text("#file"), page.find("#robot-note").is_displayed()) == (True, True)
        page.save()
        drawn = page.fields()["map"]["obstacles"]
    saved = yaml.safe_load(path.read_text())
    assert (saved["map"], "start" in saved) == ({"obstacles": drawn}, False)
    with editor(path, "--map", floor) as address:
        page = Page(session, address)
        assert (page.settled(), page.fields()["map"]["obstacles"]) == ("feasible", drawn)
        assert (page.find("#for-robot").is_selected(), "•" in page.text("#file"), page.errors()) == (True, False, [])


def test_the_fields_of_a_door_that_opens_are_shown_and_kept(session, tmp_path):
    path, task = tmp_path / "rooms.yaml", "task: {name: open, code: 007, slowly: true}"
    path.write_text(ROOMS.replace("opens_with: badge", f"leaf_in_map: true, {task}"))
    with editor(path) as address:
        page = Page(session, address)
        page.settled()
        page.click((10.2, 6.9))
        shown = page.find("[data-field='selected.task']").get_attribute("value")
        assert json.loads(shown) == {"name": "open", "code": "007", "slowly": True}
        assert page.find("[data-field='selected.leaf_in_map']").is_selected()
        page.type("selected.open_time", "4")
        page.click((5, 10))
        page.type("selected.task", '{"name": "pick", "item": 3}')
        page.save()
        assert (page.settled(), page.errors()) == ("optimal", [])
    assert f"leaf_in_map: true, {task}, open_time: 4}}" in path.read_text()
    assert "task: {name: pick, item: 3}}  # on the desk" in path.read_text()
