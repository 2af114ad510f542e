"""The example shops. Each can be named wherever a shop file is taken."""

from pathlib import Path

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    return sorted(file.stem for file in _FOLDER.glob("*.yaml"))


def path(name: str) -> Path:
    return _FOLDER / f"{name}.yaml"
