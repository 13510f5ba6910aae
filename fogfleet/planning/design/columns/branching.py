"""Two ways on from a fractional fleet, which between them keep every whole one."""

from collections import Counter

from fogfleet.planning.design.columns.master import Mix

Arcs = frozenset[tuple[int, int]]


def branches(mix: Mix, night: int) -> list[Arcs]:
    """Sets of arcs to ban. Where the days fork at a ride, either one arc of the fork goes, or all its rivals do.

    With no fork the days share no ride, and so the best of them are a whole fleet.
    """
    flows: dict[tuple[int, int], float] = {}
    for weight, day in mix.days:
        for arc in day.arcs:
            flows[arc] = flows.get(arc, 0.0) + weight
    leaving, entering = Counter(origin for origin, _ in flows), Counter(target for _, target in flows)
    for origin, target in sorted(flows, key=lambda arc: abs(flows[arc] - 0.5)):
        if origin != 0 and leaving[origin] > 1:
            rivals = {(origin, other) for other in range(origin + 1, night + 1)}
        elif target != night and entering[target] > 1:
            rivals = {(other, target) for other in range(target)}
        else:
            continue
        return [frozenset(rivals - {(origin, target)}), frozenset({(origin, target)})]
    return []
