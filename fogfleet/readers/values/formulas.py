"""Escapes CSV cells with an apostrophe, so that a spreadsheet does not run them as formulas."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(name: str) -> str:
    return "'" + name if name.lstrip("'").startswith(_FORMULA_STARTS) else name


def as_name(cell: str) -> str:
    """The reverse of `as_text`."""
    return cell.removeprefix("'") if cell.lstrip("'").startswith(_FORMULA_STARTS) else cell
