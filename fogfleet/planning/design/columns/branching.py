"""Branching on arcs, which cuts off a fractional solution and keeps every integer one."""

from collections import Counter

from fogfleet.planning.design.columns.master import MasterSolution

Arcs = frozenset[tuple[int, int]]


def branches(lp_solution: MasterSolution, end_depot: int) -> list[Arcs]:
    """Return the set of arcs to ban in each of two branches.

    Where duties diverge at a ride, one branch bans an arc and the other bans its alternatives. If they diverge nowhere,
    they share no ride, so the best of them form an integer solution and there is no branch.
    """
    flows: dict[tuple[int, int], float] = {}
    for weight, duty in lp_solution.duties:
        for arc in duty.arcs:
            flows[arc] = flows.get(arc, 0.0) + weight
    leaving, entering = Counter(origin for origin, _ in flows), Counter(target for _, target in flows)
    for origin, target in sorted(flows, key=lambda arc: abs(flows[arc] - 0.5)):
        if origin != 0 and leaving[origin] > 1:
            rivals = {(origin, other) for other in range(origin + 1, end_depot + 1)}
        elif target != end_depot and entering[target] > 1:
            rivals = {(other, target) for other in range(target)}
        else:
            continue
        return [frozenset(rivals - {(origin, target)}), frozenset({(origin, target)})]
    return []
