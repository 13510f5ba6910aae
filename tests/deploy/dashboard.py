"""The queries of the Grafana dashboard, with its variables filled in."""

import json

from deploy.local.process import DEPLOY


def filled_in(query):
    return query.replace("$zone", ".*").replace("$__rate_interval", "1m")


def dashboard_queries():
    """By the title of their row."""
    rows = {}
    for panel in json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]:
        if panel["type"] == "row":
            queries = rows[panel["title"]] = []
        queries += [filled_in(target["expr"]) for target in panel.get("targets", ())]
    return rows
