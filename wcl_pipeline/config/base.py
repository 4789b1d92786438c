"""What every group of settings shares."""

import glob
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _folder(info: ValidationInfo) -> Path:
    return (info.context or {}).get("folder") or Path.cwd()


def _path_beside_config(path: Path, info: ValidationInfo) -> Path:
    return _folder(info) / path.expanduser()


def _pattern_beside_config(pattern: str, info: ValidationInfo) -> str:
    return str(Path(glob.escape(str(_folder(info)))) / Path(pattern).expanduser())


InputPath = Annotated[Path, AfterValidator(_path_beside_config)]
InputPattern = Annotated[str, AfterValidator(_pattern_beside_config)]
