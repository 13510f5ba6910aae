"""Switches for measuring what each part of the default policy is worth."""

from typing import NamedTuple


class Parts(NamedTuple):
    rebalancing: bool = True
    shortage_price: bool = True
    class_split: bool = True
    holding: bool = True
