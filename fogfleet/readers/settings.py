"""Settings from a TOML file and `--set` options, and back to TOML."""

import codecs
import datetime
import re
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import msgspec
import tomli_w

from fogfleet.controller.city.settings import Settings
from fogfleet.controller.city.settings.inputs import DEMO_ROADS, PATH_KEYS
from fogfleet.errors import InputError, suggest

_PLAIN_WORDS = {
    "`float`": "a number",
    "`int`": "a whole number",
    "`str`": "text",
    "`bool`": "true or false",
    "`array`": "a list",
    "`object`": "a table",
}
_AS_WITHOUT_THE_KEY = {"replay.world": "exact", "travel.roads": ""}
"""What a file means that lacks these, even if it is for the demo city."""
_OPTIONS = "policy.options"
"""The one setting whose value is a table with any keys."""
_TOML_TIMES = (datetime.date, datetime.time, datetime.datetime)
_MOST_BYTES = 1 << 20
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){20}""")
_BACKSLASHES = "Write a Windows path in single quotes, or with forward slashes."


def load_settings(
    file: str | Path | None = None, overrides: Sequence[str] = (), base: Settings | None = None
) -> Settings:
    """Read a file over the defaults or `base`, then apply each `section.key=VALUE`. Its paths are relative to it."""
    path = Path(file) if file else None
    values = flatten(read_toml(path)) if path else {}
    origins = dict.fromkeys(values, str(path))
    if path:
        _unset_empty_paths(values)
        if garbled := [key for key in PATH_KEYS if re.search(r"[\0-\x1f]", "".join(_texts(values.get(key))))]:
            raise InputError(f"{path}: a backslash in {garbled[0]} was read as an escape. {_BACKSLASHES}")
        _change_paths(values, lambda name: str(path.parent / name))
        if base is None:
            values = _AS_WITHOUT_THE_KEY | values
    for override in overrides:
        key, value = parse_override(override)
        _give_way(values, key)
        if key.startswith(f"{_OPTIONS}.") and not _ENDLESS_KEY.search(key):
            given = values.get(_OPTIONS, base.policy.options if base else {})
            key, value = _OPTIONS, _with_option(given, key.split(".")[2:], value)
        values[key], origins[key] = value, f"--set {override}"
    _unset_empty_paths(values)

    known = flatten(msgspec.to_builtins(base or Settings(), builtin_types=_TOML_TIMES))
    for key in values:
        if key not in known:
            namesakes = [other for other in known if other.rpartition(".")[2] == key.rpartition(".")[2]]
            hint = f"Did you mean {' or '.join(namesakes)}?" if namesakes else suggest(key, known)
            raise InputError(f"{origins[key]}: unknown setting {key}. {hint}")
    try:
        return msgspec.convert(_nest(known | values if base else values), Settings)
    except msgspec.ValidationError as error:
        raise InputError(explain(str(error), values, origins)) from None


def save_settings(settings: Settings, path: Path) -> None:
    """Write every setting that has a value, such that `load_settings` reads the same from anywhere."""
    path.write_text(settings_toml(settings, path.parent), encoding="utf-8")


def settings_toml(settings: Settings, folder: Path) -> str:
    """Return the text of a settings file that lies in this folder."""
    values = {
        key: value
        for key, value in flatten(msgspec.to_builtins(settings, builtin_types=_TOML_TIMES)).items()
        if value not in (None, (), {})
    }
    _change_paths(values, lambda name: _relative(Path(name), folder))
    return tomli_w.dumps(_nest(values))


def _unset_empty_paths(values: dict[str, Any]) -> None:
    """An empty `travel.roads` stays, since it also turns off the demo city's streets."""
    values |= {key: None for key in PATH_KEYS if values.get(key) == "" and key != "travel.roads"}


def _change_paths(values: dict[str, Any], change: Callable[[str], str]) -> None:
    for key in values.keys() & PATH_KEYS:
        if key == "travel.roads" and values[key] in ("", DEMO_ROADS):
            continue
        if isinstance(value := values[key], str):
            values[key] = change(value)
        elif isinstance(value, list | tuple):
            values[key] = [change(name) if isinstance(name, str) else name for name in value]


def _texts(value: object) -> list[str]:
    return [item for item in (value if isinstance(value, list) else [value]) if isinstance(item, str)]


def _relative(file: Path, folder: Path) -> str:
    """A file in the folder moves with it. Any other keeps its full path."""
    file, folder = file.resolve(), folder.resolve()
    return str(file.relative_to(folder) if file.is_relative_to(folder) else file)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
        if len(data) > _MOST_BYTES:
            raise InputError(f"{path} is larger than the limit of {_MOST_BYTES:,} bytes for settings.")
        utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if utf16 else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None
    try:
        return _parsed(text)
    except ValueError as error:
        advice = f" {_BACKSLASHES}" if re.search(r'=[^"\n]{0,9}"[^"\n]{0,300}\\', text) else ""
        raise InputError(f"{path} is not valid TOML: {error}.{advice}") from None


def _parsed(text: str) -> dict[str, Any]:
    """The parser recurses into brackets, and takes time by the square of a key's parts."""
    if _ENDLESS_KEY.search(text):
        raise ValueError("a key has too many dotted parts")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def parse_override(override: str) -> tuple[str, Any]:
    key, equals, text = (part.strip() for part in override.partition("="))
    if not (key and equals):
        raise InputError(f"--set {override}: expected section.key=VALUE, such as fleet.vehicles=500.")
    try:
        return key, _parsed(f"value = {text}")["value"]
    except ValueError:
        return key, text


def _give_way(values: dict[str, Any], key: str) -> None:
    """Zones are given by count or by centres, so overriding one drops the other."""
    if key in ("zones.count", "zones.centres"):
        values.pop("zones.count", None)
        values.pop("zones.centres", None)


def _with_option(options: object, path: list[str], value: object) -> dict[str, Any]:
    """A copy of a table of options, with one value set."""
    table = dict(options) if isinstance(options, dict) else {}
    *parents, name = path
    inner = table
    for parent in parents:
        inner[parent] = dict(inner[parent]) if isinstance(inner.get(parent), dict) else {}
        inner = inner[parent]
    inner[name] = value
    return table


def flatten(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        is_section = isinstance(value, dict) and prefix + key != _OPTIONS
        flat |= flatten(value, f"{prefix}{key}.") if is_section else {prefix + key: value}
    return flat


def _nest(flat: dict[str, Any]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in flat.items():
        section, _, name = key.rpartition(".")
        (table.setdefault(section, {}) if section else table)[name] = value
    return table


def explain(error: str, values: dict[str, Any], origins: dict[str, str]) -> str:
    """Turn msgspec's "Expected ... - at `$.section.key`" into a sentence about the user's own line."""
    cause, _, place = error.partition(" - at `$.")
    key = re.sub(r"\[.*|`", "", place)
    cause = re.sub(r"`([a-z |]+)`", lambda match: _in_plain_words(match[1]), cause)
    if key in values:
        return f"{origins[key]}: {key} can't be {values[key]!r}. {cause}."
    named = [known for known in values if known.startswith(key) and known.rpartition(".")[2] in cause]
    return f"{origins[named[-1]] if named else 'settings'}: {key}{'.' if key else ''}{cause}."


def _in_plain_words(types: str) -> str:
    return " or ".join(_PLAIN_WORDS.get(f"`{name}`", name) for name in types.split(" | ") if name != "null")


def parse_variation(text: str) -> tuple[str, list[Any]]:
    """Split `key=A,B,C` into the key and its values. A comma within brackets or quotes does not split."""
    key, has_values, listed = text.partition("=")
    cells, depth, quote = [""], 0, ""
    for character in listed:
        if character == "," and not (depth or quote):
            cells.append("")
            continue
        cells[-1] += character
        if character in "\"'" and quote in ("", character):
            quote = "" if quote else character
        depth += 0 if quote else (character in "[{") - (character in "]}")
    if not (has_values and all(cell.strip() for cell in cells)):
        raise InputError(f"--vary {text}: expected KEY=A,B,C, such as fleet.vehicles=30,40,50.")
    values = [parse_override(f"{key}={cell}")[1] for cell in cells]
    return key.strip(), [value for row, value in enumerate(values) if value not in values[:row]]
