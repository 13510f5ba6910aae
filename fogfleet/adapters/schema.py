"""The JSON Schema of every public message. `python -m fogfleet.adapters.schema` prints it."""

from typing import Any

import msgspec

from fogfleet.adapters.protocol.notices import Presence, Progress, Rejected
from fogfleet.controller.messages import Command, Event, Update


def message_schema() -> dict[str, Any]:
    unions: dict[str, Any] = {
        "Event": Event,
        "Command": Command,
        "Update": Update,
        "Notice": Rejected | Progress | Presence,
    }
    schemas, definitions = msgspec.json.schema_components(unions.values())
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "fogfleet messages",
        "anyOf": [{"$ref": f"#/$defs/{name}"} for name in unions],
        "$defs": {name: {"anyOf": schema.get("anyOf", [schema])} for name, schema in zip(unions, schemas, strict=True)}
        | definitions,
    }


if __name__ == "__main__":
    print(msgspec.json.format(msgspec.json.encode(message_schema())).decode())
