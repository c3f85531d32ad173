"""The demo, from start to picture."""

import re
import subprocess

from PIL import Image

from agcs_planner.ros.local import installed_process


def test_the_demo_drives_works_replans_and_draws(ros, tmp_path):
    with installed_process("demo", cwd=tmp_path, stdout=subprocess.PIPE, text=True) as demo:
        summary = demo.communicate(timeout=200)[0]
    assert demo.returncode == 0
    assert "replan after the alarm: keys badge" in summary
    tasks = re.findall(r"^task (\w+) at (\w+) (\w+)", summary, re.MULTILINE)
    assert tasks == [("pick", "parcel", "succeeded"), ("open_door", "fire_door", "succeeded")]
    assert "fire_door is shut again; collisions with its leaf: 0" in summary
    assert "holding badge, parcel" in summary
    with Image.open(tmp_path / "demo.png") as picture:
        assert picture.width > 1000
