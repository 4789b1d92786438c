"""Finding and running SUMO's programs."""

import importlib.util
import os
import subprocess
from pathlib import Path

from wcl_pipeline.errors import InputError, WclError


def sumo_home() -> Path:
    """The folder of the `eclipse-sumo` package. Importing it would redirect pyproj to SUMO's own PROJ data."""
    spec = importlib.util.find_spec("sumo")
    home = Path(spec.origin).parent if spec and spec.origin else None
    if home is None or not (home / "bin").is_dir():
        raise InputError("wcl simulate needs SUMO, which is not installed. Run: pip install eclipse-sumo")
    return home


def run_program(name: str, folder: Path, options: dict[str, object]) -> None:
    """Run a program in `folder`. Files are named relative to it, as SUMO splits paths at commas and colons."""
    home = sumo_home()
    projections = str(home / "data" / "proj")
    environment = os.environ | {"SUMO_HOME": str(home), "PROJ_DATA": projections, "PROJ_LIB": projections}
    settings = {"xml-validation": "never", "aggregate-warnings": 3} | options
    command = [str(home / "bin" / name), *(f"--{option}={value}" for option, value in settings.items())]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode != 0:
        errors = done.stderr[max(done.stderr.find("Error"), 0) :].splitlines()
        raise WclError(f"SUMO's {name} stopped with code {done.returncode}. {' '.join(errors[:5])}".strip())
