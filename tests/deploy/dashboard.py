"""The queries of the Grafana dashboard, with its variables filled in."""

import json

from deploy.local.process import DEPLOY


def dashboard_queries():
    """By the title of their row."""
    rows = {}
    for panel in json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]:
        if panel["type"] == "row":
            queries = rows[panel["title"]] = []
        queries += [
            t["expr"].replace("$zone", ".*").replace("$__rate_interval", "1m") for t in panel.get("targets", ())
        ]
    return rows
