"""`agcs example`: write a bundled example mission, or list the examples."""

from argparse import Namespace

from agcs_planner.output import emit
from agcs_planner.scenarios.examples import example_path, examples


def run(options: Namespace) -> int:
    if options.name:
        emit(example_path(options.name).read_text(encoding="utf-8"), options.output)
    else:
        for name, path in examples().items():
            print(f"{name:16}{path.read_text(encoding='utf-8').splitlines()[0].removeprefix('#')}")
    return 0
