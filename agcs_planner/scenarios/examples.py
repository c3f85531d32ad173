"""The bundled example missions."""

from pathlib import Path

import agcs_planner
from agcs_planner.errors import InvalidInput, unknown


def examples() -> dict[str, Path]:
    """Return the paths of the example missions, by name.

    An installation has the examples inside the package. A source checkout has them in resource/.
    """
    package = Path(agcs_planner.__file__).parent
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "resource" / "examples"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def example_path(name: str) -> Path:
    """Return the path of the example with this name. Raises InvalidInput if there is no such example."""
    found = examples()
    if (name := name.removesuffix(".yaml")) not in found:
        raise InvalidInput(unknown("example", name, found))
    return found[name]
