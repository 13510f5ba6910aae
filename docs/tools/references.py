"""python docs/tools/references.py

Writes the references of commands, routes and message fields from the code, and the defaults and limits of the settings.
"""

import json
import re
from collections.abc import Iterable, Iterator
from inspect import getdoc
from pathlib import Path
from typing import Any

import msgspec
from typer.main import get_command

from fogfleet import Settings
from fogfleet.adapters.http import app as http_app
from fogfleet.adapters.schema import message_schema
from fogfleet.cli import app

FOLDER = Path(__file__).parents[1] / "reference"
_GENERATED = "<!-- Written by docs/tools/references.py. Change the code, and run `make references`. -->\n"
_WORDS = {"integer": "whole number", "string": "text", "boolean": "true or false", "object": "table"}


def _table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    header = list(header)
    lines = [header, ["---"] * len(header), *([" ".join(c.split()).replace("|", r"\|") for c in row] for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _allowed(schema: dict[str, Any], definitions: dict[str, Any]) -> str:
    """Put a JSON schema into a few words."""
    if name := schema.get("$ref", "").rpartition("/")[2]:
        return _allowed(definitions[name], definitions) if "enum" in definitions[name] else f"`{name}`"
    if "anyOf" in schema:
        ways = (_allowed(each, definitions) for each in schema["anyOf"] if each.get("type") != "null")
        return ", or ".join(dict.fromkeys(ways))
    if "enum" in schema:
        return ", ".join(f"`{value}`" for value in schema["enum"])
    if schema.get("type") == "array":
        least, most = schema.get("minItems"), schema.get("maxItems")
        count = f"{most}, each " if most and least == most else f"up to {most:,}, each " if most else ""
        return f"list of {count}{_allowed(schema.get('items') or schema['prefixItems'][0], definitions)}"
    limits = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "to", "exclusiveMaximum": "below"}
    words = [_WORDS.get(kind := schema.get("type", "any"), kind)]
    words += [f"{word} {schema[key]:,.15g}" for key, word in limits.items() if key in schema]
    return " ".join(words) + (f" of up to {schema['maxLength']:,} characters" if "maxLength" in schema else "")


def _commands(command: Any, name: str) -> Iterator[str]:
    rows = [
        (
            f"`{' '.join([', '.join(each.opts) if each.param_type_name == 'option' else '', _value(each)]).strip()}`",
            _default(each),
            getattr(each, "help", "") or "",
        )
        for each in command.params
        if not getattr(each, "hidden", False)
    ]
    if rows or not hasattr(command, "commands"):
        options = _table(("Argument", "Default", "Meaning"), rows) if rows else ""
        yield f"## {name}\n\n{' '.join((command.help or '').split())}\n\n{options}".rstrip() + "\n"
    for part, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{name} {part}")


def _value(parameter: Any) -> str:
    choices = "|".join(getattr(getattr(parameter, "type", None), "choices", ()))
    return "" if getattr(parameter, "is_flag", False) else parameter.metavar or choices or parameter.name.upper()


def _default(parameter: Any) -> str:
    return "required" if parameter.required else "" if parameter.default in (None, False) else f"`{parameter.default}`"


def commands() -> str:
    intro = "Each also has `--help`. A command exits with 0, or with 2 after naming what was wrong with its input.\n"
    return "\n".join(["# Commands\n", _GENERATED, intro, *_commands(get_command(app), "fogfleet")])


def routes() -> str:
    parts = [
        "# Routes\n",
        _GENERATED,
        "[The HTTP API](../guides/http.md) explains their use. `/openapi.json` has the answers' fields.\n",
    ]
    for route in http_app.ROUTES:
        if route.path.startswith("/v1"):
            roles = ", ".join(f"`{role}`" for role in route.roles)
            text = f"## {route.method} {route.path}\n\n{getdoc(route.handler)}\n\n"
            text += f"Roles: {roles}. Success: {route.status}.\n"
            for place in ("query", "body"):
                if place in route.types:
                    schema = msgspec.json.schema(route.types[place])
                    own = schema["$defs"].get(schema.get("$ref", "").rpartition("/")[2], {})
                    text += f"\n{_fields(own, schema['$defs'], place.capitalize())}" if own.get("properties") else ""
            parts.append(text)
    return "\n".join(parts)


def _fields(schema: dict[str, Any], definitions: dict[str, Any], heading: str = "Field") -> str:
    rows = [
        (f"`{name}`", _allowed(field, definitions), "yes" if name in schema.get("required", ()) else "")
        for name, field in schema["properties"].items()
        if name != "type"
    ]
    return _table((heading, "Allowed", "Required"), rows)


def fields() -> str:
    definitions = message_schema()["$defs"]
    intro = "[Messages](messages.md) explains them. Programs can use the [JSON Schema](../messages.schema.json).\n"
    parts = ["# Fields of messages\n", _GENERATED, intro]
    for name, schema in sorted(definitions.items()):
        if "properties" in schema:
            title = schema["properties"].get("type", {}).get("enum", [name])[0]
            about = "\n".join(line.strip() for line in schema.get("description", "").splitlines())
            parts.append(f"## {title}\n\n{about}\n\n{_fields(schema, definitions)}".replace("\n\n\n\n", "\n\n"))
    return "\n".join(parts)


def settings() -> str:
    """The page's meanings are written by hand. Where the code has no default, so is the word for what happens then."""
    definitions, defaults = (
        msgspec.json.schema(Settings, schema_hook=lambda kind: {"type": "any value"})["$defs"],
        json.loads(msgspec.json.encode(Settings())),
    )

    def row(found: re.Match[str]) -> str:
        schema, default = {"$ref": "Settings"}, defaults
        for part in found[1].split("."):
            schema, default = definitions[schema["$ref"].rpartition("/")[2]]["properties"][part], default[part]
        is_shown = default not in (None, []) and len(written := json.dumps(default)) < 60
        return f"| `{found[1]}` | {f'`{written}`' if is_shown else found[2]} | {_allowed(schema, definitions)} |"

    return re.sub(r"^\| `([\w.]+)` \| (.*?) \| .*? \|", row, (FOLDER / "settings.md").read_text(), flags=re.MULTILINE)


def pages() -> dict[Path, str]:
    return {FOLDER / f"{write.__name__}.md": write() for write in (commands, routes, fields, settings)}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text)
