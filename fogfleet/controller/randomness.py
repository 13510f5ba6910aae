"""Randomness that is the same in every process and after every restore."""

from hashlib import blake2b


def stable_hash(text: str) -> int:
    """A 56-bit hash that, unlike `hash`, ignores PYTHONHASHSEED."""
    return int.from_bytes(blake2b(text.encode(), digest_size=7).digest())


def draw(seed: int, key: str) -> float:
    """A uniform number in [0, 1) that depends only on the seed and the key."""
    return (stable_hash(f"{seed}/{key}") >> 3) / 2**53
