"""From a TOML file and `--set` options to a `Config`, or to a message that says what to mend."""

import codecs
import difflib
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from wcl_pipeline.config.study import Config
from wcl_pipeline.errors import InputError


def load_config(path: Path | str, overrides: Sequence[str] = ()) -> Config:
    """Read a study's settings. Each override is `KEY=VALUE`, with a dotted key and a TOML value or bare text."""
    path = Path(path)
    tables = _read_toml(path)
    for override in overrides:
        apply_override(tables, override)
    try:
        return Config.model_validate(tables, context={"folder": path.absolute().parent})
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, Config)}") from None


def explain(error: ValidationError, model: type[BaseModel], prefix: str = "") -> str:
    """Each refused setting by name. `prefix` is the table that the model stands for, such as `plan.`."""
    sentences: dict[str, str] = {}
    for fault in error.errors():
        key, known = _locate(model, fault["loc"])
        sentences.setdefault(key, _sentence(fault, (prefix + key).rstrip("."), known))
    return " ".join(sentences.values())


def _locate(model: type[BaseModel], location: Sequence[str | int]) -> tuple[str, list[str]]:
    """The dotted key, without the names that pydantic gives to a union's branches, and the keys beside it."""
    parts: list[str] = []
    for part in map(str, location):
        parts.append(part)
        annotation = model.model_fields[part].annotation if part in model.model_fields else None
        tables = [t for t in (annotation, *get_args(annotation)) if isinstance(t, type) and issubclass(t, BaseModel)]
        if not tables:
            break
        model = tables[0]
    return ".".join(parts), list(model.model_fields)


def _sentence(fault: Mapping[str, Any], key: str, known: list[str]) -> str:
    if fault["type"] == "extra_forbidden":
        close = difflib.get_close_matches(key.rpartition(".")[2], known, n=1)
        cure = f"Did you mean {close[0]}?" if close else f"The keys here are: {', '.join(known)}."
        return f"unknown key {key}. {cure}"
    if fault["type"] == "missing":
        return f"{key} is missing. Add it, or let `wcl init` write the file."
    cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
    if isinstance(fault["input"], dict):
        return f"{key}: {cause}."
    return f"{key} = {fault['input']!r} is refused: {cause}."


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. Name the study's wcl.toml, or write one with `wcl init`."
        ) from None
    encoding = "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        return tomllib.loads(raw.decode(encoding).replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError:
        raise InputError(f"{path}: the text is not UTF-8. Save it again as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        cure = "Put text in straight quotes, and write paths with forward slashes."
        if str(error).startswith(("Cannot declare", "Cannot overwrite")):
            cure = "A table or a key may stand only once: put this with the one that is there."
        raise InputError(f"{path}: not valid TOML: {error}. {cure}") from None


def apply_override(tables: dict[str, Any], override: str) -> None:
    key, equals, text = override.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {override}: there is no key and value. Write it like plan.alpha=0.2.")
    *parents, name = key.strip().split(".")
    for parent in parents:
        if not isinstance(tables.get(parent), dict):
            tables[parent] = {}
        tables = tables[parent]
    try:
        tables[name] = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        tables[name] = text.strip()
