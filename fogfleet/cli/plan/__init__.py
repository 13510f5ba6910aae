"""`fogfleet plan`"""

import typer

from fogfleet.cli.common.groups import with_groups
from fogfleet.cli.plan.classes import classes
from fogfleet.cli.plan.design import design
from fogfleet.cli.plan.prices import prices
from fogfleet.cli.plan.sites import sites
from fogfleet.cli.plan.size import size
from fogfleet.cli.plan.thresholds import thresholds

plan = typer.Typer(help="Decide what to buy: vehicles, chargers and batteries, and the fares.", no_args_is_help=True)
for command in (size, sites, classes, thresholds, prices, design):
    plan.command()(with_groups(command))
