"""The command line. Each command imports its heavy libraries when it runs, so that `--help` is quick."""

import sys

import typer

from fogfleet.cli.bill import bill
from fogfleet.cli.check import check
from fogfleet.cli.common.console import escape_what_the_console_lacks
from fogfleet.cli.common.groups import with_groups
from fogfleet.cli.compare import compare
from fogfleet.cli.init import init
from fogfleet.cli.inspect import inspect
from fogfleet.cli.live.bridge import bridge
from fogfleet.cli.live.chargers import chargers
from fogfleet.cli.live.history import history
from fogfleet.cli.live.journal import journal
from fogfleet.cli.live.run import run
from fogfleet.cli.live.serve import serve
from fogfleet.cli.live.startup import require_posix
from fogfleet.cli.live.state import state
from fogfleet.cli.plan import plan
from fogfleet.cli.replay import replay
from fogfleet.cli.route import route
from fogfleet.cli.warm_up import warm_up
from fogfleet.collector import collect_seldom
from fogfleet.errors import InputError

BAD_INPUT = 2

app = typer.Typer(
    help="Dispatch and charging control for electric ride-hailing fleets.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (replay, compare, inspect, check, route, bill, init, serve, run):
    app.command()(with_groups(command))
app.add_typer(plan, name="plan")
app.add_typer(chargers, name="chargers")
app.command()(bridge)
app.add_typer(state, name="state", callback=lambda: require_posix("state"))
app.command()(history)
app.add_typer(journal, name="journal", callback=lambda: require_posix("journal"))
app.command()(warm_up)


def main() -> None:
    collect_seldom()
    escape_what_the_console_lacks()
    sys.path.append("")  # A policy given as module:name may lie in the working directory.
    try:
        app(prog_name="fogfleet")
    except InputError as error:
        print(f"fogfleet: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
