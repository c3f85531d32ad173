"""The demo's picture shows the markers as RViz does."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from agcs_planner.ros.convert.writing import points_of
from agcs_planner.ros.demo.recording import _draw_marker


def test_a_triangle_has_the_translucent_colour_of_its_vertices():
    marker = Marker(type=Marker.TRIANGLE_LIST, points=points_of(np.eye(3)), color=ColorRGBA(r=1.0, a=1.0))
    marker.colors = [ColorRGBA(r=1.0, a=0.25)] * 3
    axes = Figure().add_subplot()
    _draw_marker(axes, marker)
    assert axes.collections[0].get_facecolor()[0] == pytest.approx([1, 0, 0, 0.25])
