"""`agcs schema`: print the JSON Schema of mission files."""

import json
from argparse import Namespace

from agcs_planner.mission.schema import mission_schema


def run(options: Namespace) -> int:
    print(json.dumps(mission_schema(), indent=1))
    return 0
