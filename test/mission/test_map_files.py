"""Nav2 map files in every form that savers and image editors write."""

from math import pi

import numpy as np
import pytest
from PIL import Image

from agcs_planner import InvalidInput, parse_mission, plan
from agcs_planner.geometry.grid import FREE, OCCUPIED, UNKNOWN
from agcs_planner.mission.map_files import load_grid

GREY = np.array([[254, 254, 0, 205], [254, 254, 254, 254]], np.uint8)
CELLS = [[FREE] * 4, [FREE, FREE, OCCUPIED, UNKNOWN]]  # the image's top row is the grid's last
FIELDS = {"resolution": "0.5", "origin": "[0, 0, 0]", "negate": "0", "occupied_thresh": "0.65", "free_thresh": "0.196"}


def saved(image, form):
    return lambda path: image.save(path, form)


def with_alpha(mode):
    image = Image.fromarray(np.where(GREY == 205, 254, GREY).astype(np.uint8)).convert(mode)
    image.putalpha(Image.fromarray(np.where(GREY == 205, 128, 255).astype(np.uint8)))
    return image


# The plain means of these colours would be unknown, unknown and occupied.
COLOURED = np.array([[[255, 255, 0], [255] * 3, [90, 0, 255], [0, 255, 0]], [[255] * 3] * 4], np.uint8)
PLAIN = Image.fromarray(GREY)
IMAGES = {
    "binary PGM": (saved(PLAIN, "PPM"), {}),
    "text PGM": (
        lambda path: path.write_text("P2\n# by hand\n4 2\n255\n" + " ".join(map(str, GREY.ravel())) + "\n"),
        {},
    ),
    "16-bit PGM": (
        lambda path: path.write_bytes(b"P5 4 2 65535\n" + (GREY.astype(int) * 257).astype(">u2").tobytes()),
        {},
    ),
    "10-bit PGM": (
        lambda path: path.write_bytes(b"P5 4 2 1020\n" + (GREY.astype(int) * 4).astype(">u2").tobytes()),
        {},
    ),
    "PNG": (saved(PLAIN, "PNG"), {}),
    "16-bit PNG": (saved(Image.fromarray(GREY.astype(np.uint16) * 257), "PNG"), {}),
    "BMP": (saved(PLAIN, "BMP"), {}),
    "RGB": (saved(PLAIN.convert("RGB"), "PNG"), {}),
    "palette": (saved(PLAIN.convert("RGB").quantize(4), "PNG"), {}),
    "RGBA": (saved(with_alpha("RGB"), "PNG"), {}),
    "grey with alpha": (saved(with_alpha("L"), "PNG"), {"mode": "Scale"}),
    "negated by a number": (saved(Image.fromarray(255 - GREY), "PNG"), {"negate": "1"}),
    "negated by a word": (saved(Image.fromarray(255 - GREY), "PNG"), {"negate": "true", "mode": "TRINARY"}),
    "raw": (saved(Image.fromarray(np.array([[0, 3, 100, 255], [0] * 4], np.uint8)), "PNG"), {"mode": "raw"}),
    "another tool's field": (saved(PLAIN, "PNG"), {"free_tresh": "0.9", "layers": "[a, b]"}),
    "on the thresholds": (saved(PLAIN, "PNG"), {"occupied_thresh": "1", "free_thresh": str(1 - np.float32(254) / 255)}),
    "colour, by luminance": (saved(Image.fromarray(COLOURED), "PNG"), {}),
    "exponent": (saved(PLAIN, "PNG"), {"resolution": "5e-1"}),
}


def write_map(folder, write_image=IMAGES["PNG"][0], encoding="utf-8", **fields):
    (folder / "plans é").mkdir(exist_ok=True)
    write_image(folder / "plans é" / "étage 1.img")
    lines = [f"{name}: {value}" for name, value in ({"image": "plans é/étage 1.img"} | FIELDS | fields).items()]
    lines = [line for line in lines if not line.endswith("None")]
    (folder / "my map.yaml").write_text("\r\n".join(lines), encoding=encoding)
    return load_grid(folder, "my map.yaml")


@pytest.mark.parametrize("form", IMAGES)
def test_images_read_the_same(form, tmp_path):
    grid = write_map(tmp_path, IMAGES[form][0], **IMAGES[form][1])
    assert (grid.cells.tolist(), grid.resolution) == (CELLS, 0.5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_windows_reads_the_same(encoding, tmp_path):
    assert write_map(tmp_path, encoding=encoding, image="plans é\\étage 1.img").cells.tolist() == CELLS


def test_unknown_cells_that_read_as_free_are_warned_of(tmp_path, caplog):
    assert write_map(tmp_path, free_thresh=0.25).cells[1, 3] == FREE
    assert "1 cells have grey 205" in caplog.text


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"origin": "[0, 0, -nan]"}, "yaw is -nan"),
        ({"origin": "[0, 0, .NaN]"}, "it is read as 0"),
        ({"image": "/home/robot/maps/floor.png"}, "floor.png beside this file is read"),
        ({"image": "C:\\maps\\floor.png"}, "floor.png beside this file is read"),
    ],
)
def test_the_slips_of_savers_give_a_warning_and_the_obvious_reading(change, warning, tmp_path, caplog):
    PLAIN.save(tmp_path / "floor.png")
    grid = write_map(tmp_path, **change)
    assert (grid.cells.tolist(), grid.origin, warning in caplog.text) == (CELLS, (0, 0, 0), True)


@pytest.mark.parametrize(
    ("image", "words"),
    [
        (Image.new("LA", (4, 2), (255, 0)), "8 of 8 are unknown (grey and transparent"),
        (Image.new("L", (4, 2)), "negate"),
    ],
)
def test_a_grid_with_no_free_cell_is_invalid_with_the_reason(image, words, tmp_path):
    write_map(tmp_path, saved(image, "PNG"))
    result = plan(parse_mission({"map": {"occupancy": "my map.yaml"}, "start": [0.2, 0.2], "goal": [1, 1]}, tmp_path))
    assert (result.status, "has no free cell" in result.message, words in result.message) == ("invalid", True, True)


def test_a_keepout_file_has_its_own_origin_and_resolution(tmp_path):
    write_map(tmp_path, origin="[3, -0.5, 0]", resolution="1")  # its one occupied cell is x = 5 to 6, y = 0.5 to 1.5
    layout = {"bounds": {"box": [[0, 0], [10, 3]]}, "keepout": "my map.yaml"}
    fields = {"map": layout, "start": [5.5, 0.5], "goal": [5.5, 1.5], "trajectory": {"order": 1}}
    assert plan(parse_mission(fields, tmp_path)).cost == pytest.approx(2, abs=1e-5)


def test_the_origin_turns_the_map(tmp_path):
    write_map(tmp_path, origin=f"[10, 20, {pi / 2}]")
    fields = {"map": {"occupancy": "my map.yaml"}, "start": [9.25, 20.5], "goal": [9.5, 22], "trajectory": {"order": 1}}
    assert plan(parse_mission(fields, tmp_path)).cost == pytest.approx(np.hypot(0.25, 0.5) + 1)


@pytest.mark.parametrize(("unknown", "status"), [("obstacle", "invalid"), ("free", "optimal")])
def test_unknown_cells_are_obstacles_by_default(unknown, status, tmp_path):
    write_map(tmp_path)
    fields = {"map": {"occupancy": "my map.yaml", "unknown": unknown}, "start": [0.2, 0.2], "goal": [1.8, 0.8]}
    assert plan(parse_mission(fields | {"trajectory": {"order": 1}}, tmp_path)).status == status


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"image": "gone.pgm"}, "my map.yaml:1: image: cannot read"),
        ({"write_image": lambda path: path.write_bytes(b"P5 4 2 255\nab")}, "image: cannot read"),
        ({"write_image": lambda path: path.write_bytes(b"P5 90000 90000 255\n")}, "limit of 64000000 pixels"),
        ({"write_image": lambda path: path.write_bytes(b"P5 9000 9000 255\n")}, "limit of 64000000 pixels"),
        ({"resolution": "0"}, "my map.yaml:2: resolution"),
        ({"free_tresh": "0.2", "free_thresh": None}, "did you mean 'free_thresh'"),
        ({"free_thresh": "0.9"}, "free_thresh: is above occupied_thresh"),
        ({"mode": "binary"}, "mode: must be 'trinary', 'scale' or 'raw'"),
    ],
)
def test_faults_are_named(change, message, tmp_path):
    with pytest.raises(InvalidInput) as fault:
        write_map(tmp_path, **change)
    assert message in str(fault.value)


@pytest.mark.parametrize(("yaw", "warnings"), [(0, 0), (1e-9, 0), (2 * pi, 0), (0.01, 1), (-pi / 2, 1)])
def test_a_yaw_in_the_origin_is_applied_with_a_warning_that_amcl_ignores_it(yaw, warnings, tmp_path, caplog):
    grid = write_map(tmp_path, origin=f"[0, 0, {yaw}]")
    assert grid.origin[2] == yaw
    assert [grid.source in message and "AMCL" in message for message in caplog.messages] == [True] * warnings
