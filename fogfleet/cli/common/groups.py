"""Option groups let a command take several related options as one dataclass parameter."""

from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from inspect import Parameter, signature
from typing import Any


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Offer each field of a dataclass parameter as an option of its own. Typer reads only flat signatures."""
    own = signature(command).parameters
    groups: dict[str, Any] = {
        name: parameter.annotation for name, parameter in own.items() if is_dataclass(parameter.annotation)
    }
    fields = {name: signature(group).parameters for name, group in groups.items()}
    flat = [field for name, parameter in own.items() for field in fields.get(name, {name: parameter}).values()]

    @wraps(command)
    def gathered(**given: Any) -> None:
        built = {name: group(**{field: given.pop(field) for field in fields[name]}) for name, group in groups.items()}
        command(**given, **built)

    gathered.__signature__ = signature(command).replace(  # type: ignore[attr-defined]
        parameters=[parameter.replace(kind=Parameter.KEYWORD_ONLY) for parameter in flat]
    )
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return gathered
