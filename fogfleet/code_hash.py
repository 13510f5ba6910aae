"""Tells whether stored results came from the code that is running now."""

from functools import cache
from hashlib import blake2b
from pathlib import Path


@cache
def code_hash(package: Path) -> str:
    """Return a hash of the Python files in a package's folder."""
    digest = blake2b(digest_size=6)
    for file in sorted(package.rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()
