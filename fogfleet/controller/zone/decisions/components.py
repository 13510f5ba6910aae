"""Starts the policy's components in a zone, and calls their hooks."""

from collections.abc import Callable, Iterator
from typing import Any

import msgspec

from fogfleet.controller.policies.contract.component import Component
from fogfleet.controller.policies.contract.policy import BetweenRidesInRounds, DispatcherInRounds, Policy
from fogfleet.controller.policies.contract.store import to_json
from fogfleet.controller.policies.contract.view import InRounds, ZoneView
from fogfleet.controller.state.stored.zone import StartedComponents
from fogfleet.controller.state.zone_state import ZoneState
from fogfleet.errors import InputError

_MAX_MESSAGE_BYTES = 100_000


class Components:
    """The running components of one zone, in the order in which they started.

    A wrapped built-in part starts its components on first use, because its wrapper does not declare them. The zone
    stores the names of those, and starts them again when it is restored under the same policy.
    """

    def __init__(self, state: ZoneState, policy: Policy, on_error: Callable[[str, BaseException], None]) -> None:
        self._state, self._on_error = state, on_error
        self._policy_name = " ".join([state.city.settings.policy.name, *(_name_of(type(part)) for part in policy)])
        self._running: list[Component] = []
        self._listeners: dict[str, list[Callable[..., object]]] = {}
        """For each hook that has been called, the methods that override it."""
        self._declared: int | None = None
        """The number of running components that the policy declared. It is None until all of those have started."""
        in_rounds = InRounds(
            isinstance(policy.dispatcher, DispatcherInRounds), isinstance(policy.between_rides, BetweenRidesInRounds)
        )
        self.view = ZoneView(state, in_rounds, self._register)
        self._start([kind for part in policy for kind in _declared_by(part)])
        self._declared, stored = len(self._running), state.store.components.get("zone")
        if stored and stored.policy == self._policy_name:
            known = {_name_of(kind): kind for kind in _subclasses(Component)}
            self._start([known[name] for name in stored.names if name in known])
        else:
            state.store.components.drop("zone")
        state.freed_stations.clear()  # Restoring the peak limits has freed no power.

    def __iter__(self) -> Iterator[Component]:
        return iter(tuple(self._running))

    def notify(self, hook: str, *arguments: object) -> None:
        """Call a hook of every component. An error in one component is reported, and does not stop the others."""
        if (listeners := self._listeners.get(hook)) is None:
            methods = (getattr(component, hook) for component in self._running)
            listeners = [
                method for method in methods if getattr(method, "__func__", None) is not getattr(Component, hook)
            ]
            self._listeners[hook] = listeners
        for listener in listeners:
            try:
                listener(*arguments)
            except BaseException as error:
                self._on_error(hook, error)

    def shared(self) -> dict[str, str]:
        """Return the JSON that each component shares with its counterparts in the neighbouring zones."""
        messages = {}
        for component in self:
            try:
                if (message := component.share()) is not None:
                    if len(encoded := to_json(message)) > _MAX_MESSAGE_BYTES:
                        raise ValueError(f"the message has more than {_MAX_MESSAGE_BYTES:,} bytes")
                    messages[type(component).__qualname__] = encoded.decode()
            except BaseException as error:
                self._on_error("share", error)
        return messages

    def deliver(self, sender: int, messages: dict[str, str]) -> None:
        """Give each component the message that its counterpart in the zone `sender` shared."""
        for component in self:
            if text := messages.get(type(component).__qualname__):
                try:
                    component.on_neighbour(sender, msgspec.json.decode(text, type=component.message_type))
                except BaseException as error:
                    self._on_error("on_neighbour", error)

    def _start(self, kinds: list[type[Component]]) -> None:
        """Start components. An `InputError` names a bad option or a damaged record, so it stops the zone."""
        for kind in kinds:
            try:
                self.view.use(kind)
            except InputError:
                raise
            except BaseException as error:
                self._on_error("start", error)

    def _register(self, component: Component) -> None:
        self._running.append(component)
        self._listeners.clear()
        if self._declared is not None:
            names = tuple(_name_of(type(each)) for each in self._running[self._declared :])
            self._state.store.components.put("zone", StartedComponents(self._policy_name, names))


def _declared_by(part: object) -> list[type[Component]]:
    listed: Any = getattr(part, "components", ())
    given = listed if isinstance(listed, tuple | list | set | frozenset) else [listed]
    kinds = [kind for kind in given if isinstance(kind, type) and issubclass(kind, Component)]
    return sorted(kinds, key=_name_of) if isinstance(listed, set | frozenset) else kinds


def _subclasses(kind: type[Component]) -> Iterator[type[Component]]:
    for subclass in kind.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)


def _name_of(kind: type) -> str:
    return f"{kind.__module__}:{kind.__qualname__}"
