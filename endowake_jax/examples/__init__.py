"""The built-in example problems, named `example:NAME`."""

from pathlib import Path

from ..errors import InputError

FOLDER = Path(__file__).parent


def example_path(name: str) -> Path:
    known = sorted(path.stem for path in FOLDER.glob("*.yaml"))
    if name not in known:
        raise InputError(f"example:{name}: there is no such example; choose from {', '.join(known)}")
    return FOLDER / f"{name}.yaml"


def example_files(name: str) -> list[Path]:
    """The problem file and the files that it names."""
    return [example_path(name), *sorted(FOLDER.glob(f"{name}-*"))]
