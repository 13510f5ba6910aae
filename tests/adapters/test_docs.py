"""The pages' own examples with the brokers' stock clients, and references that can't drift from the code."""

import json
import os
import re
import subprocess
from pathlib import Path

import jsonschema
import msgspec
from msgspec.structs import replace

from deploy.local.kafka import Kafka
from deploy.local.process import find_program
from fogfleet import City, Point, Station, Zone, load_settings, make_policy
from fogfleet.adapters.monitoring.metrics import Metrics
from fogfleet.adapters.schema import message_schema
from fogfleet.controller.messages import Command, Event

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def test_stock_clients_get_a_ride_with_the_pages_example(broker, launch, tmp_path):
    if isinstance(broker, Kafka):
        program, port, tools = "kafka-console-producer.sh", "19092", broker.tools
    else:
        program, port, tools = "mosquitto_sub", "11883", Path(find_program("mosquitto_sub", "mosquitto-clients")).parent
    [example] = [block for block in blocks("guides/connecting.md", "sh") if block.startswith(program)]
    launch("run", "--via", broker.url, "--state-dir", tmp_path).wait_until_ready()
    path = {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"}
    script = ["sh", "-ec", example.replace(port, str(broker.port))]
    done = subprocess.run(script, env=os.environ | path, stdout=subprocess.PIPE, timeout=120, check=True)
    serve = json.loads(done.stdout.splitlines()[-1])
    jsonschema.validate(serve, message_schema())
    assert (serve["type"], serve["vehicle"], serve["request"]) == ("serve", "v7", "r1")


def test_the_published_schema_is_that_of_the_types():
    published = json.loads((DOCS / "messages.schema.json").read_text())
    hint = "run: python -m fogfleet.adapters.schema > docs/messages.schema.json"
    assert published == json.loads(msgspec.json.encode(message_schema())), hint
    validator = jsonschema.Draft202012Validator(published)
    for line in blocks("reference/messages.md", "json")[0].splitlines():
        validator.validate(json.loads(line))
        msgspec.json.decode(line, type=Event | Command)
        assert not validator.is_valid(json.loads(line) | {"time": "noon"})


def test_the_reference_has_every_message_field_and_word():
    page = (DOCS / "reference/messages.md").read_text()
    rows = dict(re.findall(r"^\| `(\w+)` \|(.*?)\|", page, re.MULTILINE))
    messages = [schema for schema in message_schema()["$defs"].values() if "type" in schema.get("properties", ())]
    assert len(messages) > 10
    for schema in messages:
        fields = schema["properties"]
        [tag] = fields["type"]["enum"]
        listed = {name: not italic for italic, name in re.findall(r"(\*?)`(\w+)`", rows[tag])}
        implied = {"type", "id", "time"} | ({"zone"} - listed.keys())
        assert listed == {name: name in schema["required"] for name in fields.keys() - implied}, tag
        assert [word for field in fields.values() for word in field.get("enum", ()) if f"`{word}`" not in page] == []


def test_the_manual_has_every_metric():
    page = (DOCS / "reference/metrics.md").read_text()
    families = [family for family in Metrics().registry.collect() if "_process_" not in family.name]
    names = [family.name.removeprefix("fogfleet_") + "_total" * (family.type == "counter") for family in families]
    assert names
    assert [name for name in names if f"`{name}`" not in page] == []


def test_a_zone_answers_the_charging_example_as_the_page_shows():
    lines = [
        msgspec.json.decode(line, type=Event | Command)
        for line in blocks("guides/connecting.md", "json")[1].splitlines()
    ]
    city = City(load_settings(None, ["zones.count=1"]), [Station("depot", Point(40.76, -73.99), 2, 50)])
    zone, exchange = Zone(city, 0, make_policy(city), lines[0].time), []
    for event in (line for line in lines if isinstance(line, Event)):
        exchange += [event, *zone.handle([event], event.time).commands]
    assert [type(line) for line in exchange] == [type(line) for line in lines]
    sent = exchange[1]
    power = tuple(replace(period, kw=round(period.kw)) for period in sent.power)
    assert replace(sent, plug_at=round(sent.plug_at), target_soc=round(sent.target_soc, 2), power=power) == lines[1]
    assert (zone.gauges().vehicles["idle"], zone.gauges().ports_aside) == (1, {"depot": []})
