"""The example configs, which a wheel carries inside the package and a checkout keeps in data/."""

from pathlib import Path


def bundled(name: str) -> Path:
    package = Path(__file__).parents[1]
    folder = package / "bundled"
    return (folder if folder.is_dir() else package.parent / "data") / name
