"""A model's parameters from a TOML file, and back."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

import msgspec
import tomli_w

from fogfleet.controller.city.settings import Settings
from fogfleet.errors import InputError, suggest
from fogfleet.readers.settings import explain, parse_override, read_toml

Model = TypeVar("Model", bound=msgspec.Struct)


def load_model(path: Path, kind: type[Model], overrides: Sequence[str] = ()) -> Model:
    """Read the file, then apply each `key=VALUE`."""
    values = read_toml(path)
    if values.keys() & Settings.__struct_fields__ and not values.keys() & kind.__struct_fields__:
        raise InputError(f"{path} is no model: it holds settings. Pass it with -c {path}.")
    origins = dict.fromkeys(values, str(path))
    for override in overrides:
        key, value = parse_override(override)
        values[key], origins[key] = value, f"--set {override}"

    required = {field.name: field.required for field in msgspec.structs.fields(kind)}
    for key in values:
        if key not in required:
            raise InputError(f"{origins[key]}: this model has no parameter {key}. {suggest(key, required)}")
    if missing := [key for key in required if required[key] and key not in values]:
        raise InputError(f"{path}: the model also needs {', '.join(missing)}.")
    try:
        return msgspec.convert(values, kind)
    except msgspec.ValidationError as error:
        raise InputError(explain(str(error), values, origins)) from None


def to_toml(model: msgspec.Struct) -> str:
    return tomli_w.dumps({key: value for key, value in msgspec.to_builtins(model).items() if value is not None})
