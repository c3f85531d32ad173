"""Makes Python import the `mpl_toolkits` (3-D axes) that belongs to the matplotlib in use."""

import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec
from pathlib import Path


def prefer_own_toolkits() -> None:
    """Put the `mpl_toolkits` folder that lies next to matplotlib first on that package's search path.

    This is needed when pip has installed matplotlib over the one of the Linux distribution. Python then still finds the
    distribution's old `mpl_toolkits`, which fails to import.
    """
    matplotlib, found = find_spec("matplotlib"), find_spec("mpl_toolkits")
    if not (matplotlib and matplotlib.origin and found):
        return
    own = Path(matplotlib.origin).parent.with_name("mpl_toolkits")
    folders = list(found.submodule_search_locations or ())
    if own.is_dir() and folders[:1] != [str(own)]:
        spec = ModuleSpec("mpl_toolkits", loader=None, is_package=True)
        spec.submodule_search_locations = [str(own), *folders]
        sys.modules["mpl_toolkits"] = module_from_spec(spec)
