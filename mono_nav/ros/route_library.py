"""The routes that are kept in the navigator's directory."""

from pathlib import Path


def routes_in(directory: Path) -> dict[str, Path]:
    """The route files in the directory and its runs, by a short name such as ``003/taught``."""
    files = sorted([*directory.glob("[!.]*.route"), *directory.glob("*/[!.]*.route")])
    return {str(file.relative_to(directory).with_suffix("")): file for file in files}


def find_route(name: str, directory: Path) -> Path:
    """The file that a name from `routes_in`, or else a path, stands for."""
    return routes_in(directory).get(name) or Path(name).expanduser().absolute()
