"""The command `init`, where it copies an example."""

import shlex
import shutil
from pathlib import Path

from riskengine.base.errors import InputError, suggestion


def _examples() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    # A wheel holds the examples inside the package; a checkout, beside it.
    root = package / "portfolios" if (package / "portfolios").is_dir() else package.parent / "portfolios"
    return {run_file.parent.name: run_file.parent for run_file in root.glob("*/run.toml")}


def copy(name: str, folder: Path) -> None:
    """Copy the files of the example `name` into `folder`, refusing to overwrite any."""
    examples = _examples()
    if name not in examples:
        raise InputError(f'there is no example "{name}". {suggestion(name, examples)}')
    files = sorted(file for file in examples[name].iterdir() if file.is_file())
    if taken := [file.name for file in files if (folder / file.name).exists()]:
        raise InputError(f"{folder} already holds {', '.join(taken)}. Name a new folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            shutil.copyfile(file, folder / file.name)
    except OSError as error:
        raise InputError(f"{folder} cannot be written ({error.strerror}). Name another folder.") from None
    print(f"Copied {', '.join(file.name for file in files)} to {folder}.")
    print(f"Next: riskengine run {shlex.quote(str(folder / 'run.toml'))}")
