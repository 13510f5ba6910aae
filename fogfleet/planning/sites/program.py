"""Capacitated facility location: which sites to open and with how many ports, so that vehicles drive least to them."""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from fogfleet.errors import InputError
from fogfleet.planning.arrays import Floats

_NEAREST_SITES = 15
"""An area is served by its nearest sites. What they can't take is charged for at the distance of the farthest site."""
_GAP, _MOST_NODES = 0.005, 200


class Problem(NamedTuple):
    """Areas and sites. `costs[area, site]` is the cost of serving all of the fleet's charging that way.

    An area has a `share` of that charging. A site holds `most_ports`, each of which can take `port_shares` of it, up to
    the site's `grid_shares` in all.
    """

    shares: Floats
    costs: Floats
    site_cost: float
    most_ports: NDArray[np.int64]
    port_shares: Floats
    grid_shares: Floats


def locate(problem: Problem, ports: int) -> NDArray[np.int64]:
    """Return the ports of each site, by a mixed-integer program that HiGHS solves.

    The variables are each site's ports and whether it is open, the share of each area that a near site serves, and the
    share of each area that is left to far sites.
    """
    areas, sites = problem.costs.shape
    site = np.argsort(problem.costs, axis=1, kind="stable")[:, :_NEAREST_SITES].ravel()
    area, links = np.repeat(np.arange(areas), len(site) // areas), np.arange(len(site))
    by_area = sparse.csr_array((np.ones(len(links)), (area, links)), (areas, len(links)))
    by_site = sparse.csr_array((np.ones(len(links)), (site, links)), (sites, len(links)))
    loads, each = by_site * problem.shares[area], sparse.eye_array(sites)
    rows = [
        ([sparse.csr_array(np.ones((1, sites))), None, None, None], ports, ports),
        ([each, -sparse.diags_array(problem.most_ports * 1.0), None, None], -inf, 0),
        ([each, -each, None, None], 0, inf),
        ([-sparse.diags_array(problem.port_shares), None, loads, None], -inf, 0),
        ([None, -sparse.diags_array(problem.grid_shares), loads, None], -inf, 0),
        ([None, -by_site.T, sparse.eye_array(len(links)), None], -inf, 0),
        ([None, None, by_area, sparse.eye_array(areas)], 1, 1),
    ]
    heights = [next(block for block in blocks if block is not None).shape[0] for blocks, _, _ in rows]
    lower, upper = (np.repeat([row[side] for row in rows], heights) for side in (1, 2))
    driving = problem.shares[:, None] * problem.costs
    costs = np.r_[np.zeros(sites), np.full(sites, problem.site_cost), driving[area, site], driving.max(axis=1)]
    found = milp(
        costs / (costs.max() or 1.0),
        constraints=LinearConstraint(sparse.block_array([blocks for blocks, _, _ in rows]), lower, upper),
        integrality=np.arange(len(costs)) < 2 * sites,
        bounds=Bounds(0, np.r_[problem.most_ports, np.ones(len(costs) - sites)]),
        options={"mip_rel_gap": _GAP, "node_limit": _MOST_NODES},
    )
    if found.x is None:
        raise InputError(f"The facility-location program found no sites: {found.message}")
    return np.asarray(np.round(found.x[:sites]), np.int64)
