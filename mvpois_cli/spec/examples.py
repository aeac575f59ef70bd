"""The specs that come with the package."""

from pathlib import Path

from mvpois_cli import values

_PACKAGE = Path(__file__).parents[1]
_BATCH_SCRIPT = "slurm-array.sbatch"  # no spec, and so not listed


def example_names() -> list[str]:
    return sorted(path.stem for path in _folder().glob("*.yaml"))


def example_text(name: str) -> str:
    if name == _BATCH_SCRIPT:
        return (_folder() / name).read_text("utf-8")
    chosen = values.choice(Path(name).name.removesuffix(".yaml"), "the example", example_names())
    return (_folder() / f"{chosen}.yaml").read_text("utf-8")


def _folder() -> Path:
    """A wheel holds a copy of the repository's configs/."""
    return next(f for f in (_PACKAGE / "configs", _PACKAGE.parent / "configs") if f.is_dir())
