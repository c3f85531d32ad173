"""The bundled example missions."""

from pathlib import Path

import agcs_planner
from agcs_planner.errors import InvalidInput, unknown


def examples() -> dict[str, Path]:
    """By name. They are installed inside the package; a checkout has them in resource/."""
    package = Path(agcs_planner.__file__).parent
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "resource" / "examples"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def example_path(name: str) -> Path:
    found = examples()
    if (name := name.removesuffix(".yaml")) not in found:
        raise InvalidInput(unknown("example", name, found))
    return found[name]
