"""Plans LTL missions on Nav2 maps, as shortest paths in augmented graphs of convex sets (GCS).

The method is that of You, Luna and Summers, "A Framework for Motion Planning with Temporal Logic Precedence
Specifications via Augmented Graphs of Convex Sets", arXiv:2606.00842. The names in `__all__` are the public
interface. Every submodule is internal.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agcs_planner.errors import AgcsError, InvalidInput
    from agcs_planner.logic.progress import Progress
    from agcs_planner.mission.files import load_mission, parse_mission
    from agcs_planner.mission.model import Mission
    from agcs_planner.planner import Planner, plan
    from agcs_planner.result import Result

# pip and `agcs --version` read this number. package.xml must repeat it, and test/test_version.py checks that it does.
__version__ = "0.2.0"
__all__ = [
    "AgcsError",
    "InvalidInput",
    "Mission",
    "Planner",
    "Progress",
    "Result",
    "load_mission",
    "parse_mission",
    "plan",
]

# Only the installed package has the generated `msg`, `srv` and `action`. This line finds them from a checkout too.
__path__ = extend_path(__path__, __name__)

_MODULE_OF = {
    "AgcsError": "errors",
    "InvalidInput": "errors",
    "Mission": "mission.model",
    "Planner": "planner",
    "Progress": "logic.progress",
    "Result": "result",
    "load_mission": "mission.files",
    "parse_mission": "mission.files",
    "plan": "planner",
}


def __getattr__(name: str) -> Any:
    """Import a public name on its first use, so that a message type or `agcs --help` does not load Drake."""
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
