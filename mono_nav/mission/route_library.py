"""The routes that are kept in the navigator's directory."""

from pathlib import Path

from mono_nav.errors import InputError
from mono_nav.settings import suggestion


def routes_in(directory: Path) -> dict[str, Path]:
    """The route files in the directory and its runs, by a short name such as ``003/taught``."""
    files = sorted([*directory.glob("[!.]*.route"), *directory.glob("*/[!.]*.route")])
    return {str(file.relative_to(directory).with_suffix("")): file for file in files}


def find_route(name: str, directory: Path) -> Path:
    """The file that a name from `routes_in`, or a whole path, stands for. No name leads elsewhere."""
    routes = routes_in(directory)
    if name in routes:
        return routes[name]
    if name.startswith(("/", "~/")):
        return Path(name).expanduser()
    remedy = suggestion(name, routes) if routes else "give a whole path"
    raise InputError(f"there is no route '{name}' in {directory}; {remedy}")
