"""Finding the 3-D axes that belong to the matplotlib in use."""

import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec
from pathlib import Path


def prefer_own_toolkits() -> None:
    """Over a distribution's matplotlib, one from pip still finds the old `mpl_toolkits`, which then fails to import."""
    matplotlib, found = find_spec("matplotlib"), find_spec("mpl_toolkits")
    if not (matplotlib and matplotlib.origin and found):
        return
    own = Path(matplotlib.origin).parent.with_name("mpl_toolkits")
    folders = list(found.submodule_search_locations or ())
    if own.is_dir() and folders[:1] != [str(own)]:
        spec = ModuleSpec("mpl_toolkits", loader=None, is_package=True)
        spec.submodule_search_locations = [str(own), *folders]
        sys.modules["mpl_toolkits"] = module_from_spec(spec)
