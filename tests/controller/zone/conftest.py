from typing import NamedTuple

import pytest


class Ours(NamedTuple):
    """One of our own two policies, and how long it may leave a contested ride or a free vehicle undecided."""

    name: str
    ride_round_min: float
    job_round_min: float


@pytest.fixture(
    params=[Ours("policy.name=default", 1 / 6, 1), Ours("policy.name=immediate", 0, 0)], ids=["default", "immediate"]
)
def ours(request):
    return request.param
