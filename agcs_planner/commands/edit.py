"""`agcs edit`: serve the mission editor, and open it in the browser."""

import signal
import threading
import webbrowser
from argparse import Namespace
from contextlib import closing, suppress
from pathlib import Path

from agcs_planner.editor.draft import Draft
from agcs_planner.editor.preview import Preview
from agcs_planner.editor.server import open_server


def run(options: Namespace) -> int:
    draft = Draft(Path(options.mission), Path(options.map) if options.map else None)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with closing(Preview()) as preview, suppress(KeyboardInterrupt):
        serve, address = open_server(draft, preview, options.port)
        print(f"{address}\nediting {options.mission}; Ctrl-C ends it", flush=True)
        if not options.no_browser:  # Use a thread, because a browser that runs in the terminal would block.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        serve()
    if draft.is_unsaved:
        print(f"the last changes to {options.mission} were not saved")
    return 0
