"""The deployment files, each before the checker that its own tool would use."""

import json
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer
import yaml
from packaging.requirements import Requirement

from deploy.local.process import DEPLOY, find_program
from deploy.local.secrets import make_secrets
from fogfleet.cli import app
from tests.deploy.dashboard import filled_in

TOOLS = Path(sys.executable).parent
MANIFESTS = sorted((DEPLOY / "kubernetes").glob("*.yaml"))
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
ALERTS = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"][0]["rules"]


def check(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def containers():
    documents = (document for path in MANIFESTS for document in yaml.safe_load_all(path.read_text()))
    return [d["spec"]["template"]["spec"]["containers"][0] for d in documents if d["kind"] == "Deployment"]


def test_prometheus_takes_its_configuration_and_the_alerts_fire_when_they_should():
    promtool = find_program("promtool", "prometheus")
    check(promtool, "check", "config", DEPLOY / "prometheus/prometheus.yml")
    check(promtool, "test", "rules", DEPLOY / "prometheus/alerts.test.yml")


@pytest.mark.parametrize("alert", ALERTS, ids=lambda alert: alert["alert"])
def test_an_alert_has_a_test_and_says_what_to_do(alert):
    assert f'"{alert["alert"]}"' in (DEPLOY / "prometheus/alerts.test.yml").read_text()
    assert alert["annotations"]["action"]
    assert f"`{alert['alert']}`" in (DEPLOY.parent / "docs/guides/operating.md").read_text()


def test_compose_follows_its_specification_and_finds_its_files(tmp_path):
    check(TOOLS / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml")
    make_secrets(tmp_path / "secrets")
    assert all((tmp_path / secret["file"]).is_file() for secret in COMPOSE["secrets"].values())
    for service in COMPOSE["services"].values():
        mounted = [DEPLOY / volume.partition(":")[0] for volume in service["volumes"] if volume.startswith(".")]
        configs = "".join(file.read_text() for path in mounted for file in [path, *path.rglob("*")] if file.is_file())
        needed = re.findall(r"/run/secrets[/:]([\w.-]*\w)", json.dumps(service) + configs)
        assert all(path.exists() for path in mounted)
        assert set(needed) == set(service.get("secrets", ()))


def test_kubernetes_takes_the_manifests():
    check(TOOLS / "kubernetes-validate", "--strict", *MANIFESTS)


def test_the_containers_arguments_are_those_of_the_command_line():
    commands = [shlex.split(service["command"]) for service in COMPOSE["services"].values() if "command" in service]
    commands += [container["args"] for container in containers()]
    parsed = [typer.main.get_command(app).commands[name].make_context(name, rest) for name, *rest in commands]
    assert (
        sorted(context.info_name for context in parsed)
        == ["bridge"] * 2 + ["chargers"] * 2 + ["replay"] + ["run"] * 3 + ["serve"] * 2
    )


def test_the_dockerfile_passes_hadolint():
    if not (TOOLS / "hadolint").exists():
        pytest.skip("hadolint is installed only on Linux for x86-64")
    check(TOOLS / "hadolint", DEPLOY.parent / "Dockerfile")


def test_one_service_builds_the_image_and_pods_carry_the_job_that_the_alerts_select():
    ours = [service for service in COMPOSE["services"].values() if service["image"] == "fogfleet"]
    assert (len(ours), sum("build" in service for service in ours)) == (6, 1)
    selected = set(re.findall(r'job="(\w+)"', "".join(alert["expr"] for alert in ALERTS)))
    documents = (document for path in MANIFESTS for document in yaml.safe_load_all(path.read_text()))
    assert {
        d["spec"]["template"]["metadata"]["labels"]["job"] for d in documents if d["kind"] == "Deployment"
    } == selected


def test_the_dashboard_counts_the_zones_without_a_controller_when_all_are_down(tmp_path):
    panels = json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]
    [query] = [panel["targets"][0]["expr"] for panel in panels if panel["title"] == "Zones without a controller"]
    series = {
        'fogfleet_zones{instance="bridge"}': "0x60",
        'fogfleet_zones{instance="controller"}': "4x9 stale",
        'fogfleet_zone_up{instance="controller", zone="0"}': "1x9 stale",
    }
    expected = [
        {"eval_time": time, "expr": query, "exp_samples": [{"value": down}]} for time, down in (("5m", 3), ("1h", 4))
    ]
    inputs = [{"series": name, "values": values} for name, values in series.items()]
    test = {"interval": "1m", "input_series": inputs, "promql_expr_test": expected}
    (tmp_path / "test.yml").write_text(yaml.safe_dump({"tests": [test]}))
    check(find_program("promtool", "prometheus"), "test", "rules", tmp_path / "test.yml")


def test_the_dashboard_shows_revenue_and_km_per_hour_the_mean_wait_and_webhooks_per_minute(tmp_path):
    """Each minute has fares of 10, rides of 4 km, two pickups after 300 s in all, and six attempts at webhooks."""
    per_minute = {"revenue_total": 10, "ride_meters_total": 4000, "wait_seconds_sum": 300, "wait_seconds_count": 2}
    per_minute |= {f'webhooks_total{{outcome="{name}"}}': n for name, n in (("delivered", 4), ("failed", 2))}
    shown = {"Revenue per hour": [600], "Ride km per hour": [240], "Wait for pickup": [150]}
    shown["Webhooks per minute"] = [4, 2, 0]
    panels = {panel["title"]: panel for panel in json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]}
    expected = [
        {"eval_time": "10m", "expr": f"round({filled_in(target['expr'])}, 0.5)", "exp_samples": [{"value": value}]}
        for title, values in shown.items()
        for target, value in zip(panels[title]["targets"], values, strict=False)
    ]
    inputs = [{"series": f"fogfleet_{name}", "values": f"0+{step / 4}x40"} for name, step in per_minute.items()]
    test = {"interval": "15s", "input_series": inputs, "promql_expr_test": expected}
    (tmp_path / "test.yml").write_text(yaml.safe_dump({"tests": [test]}))
    check(find_program("promtool", "prometheus"), "test", "rules", tmp_path / "test.yml")


def test_the_image_installs_the_postgres_extra():
    extra = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    locked = {Requirement(line).name for line in (DEPLOY.parent / "requirements.lock").read_text().splitlines()}
    assert {Requirement(need).name for need in extra["postgres"]} | {"psycopg-binary"} <= locked
