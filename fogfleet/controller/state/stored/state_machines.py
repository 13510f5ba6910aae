"""These two tables list every legal transition of a vehicle and of a ride."""

from collections.abc import Iterable
from typing import Generic, Literal, TypeVar, get_args

from fogfleet.controller.messages import Activity

_State = TypeVar("_State", bound=str)
_Trigger = TypeVar("_Trigger", bound=str)


class InvalidTransitionError(RuntimeError):
    """A transition is missing from its table. This is a bug in the controller, because no event should cause one."""


class StateMachine(Generic[_State, _Trigger]):
    """A transition table, built from rows of (states, trigger, next state)."""

    def __init__(self, subject: str, *rows: tuple[Iterable[_State], _Trigger, _State]) -> None:
        self._subject = subject
        self.table = {(state, trigger): after for states, trigger, after in rows for state in states}

    def allows(self, state: _State, trigger: _Trigger) -> bool:
        return (state, trigger) in self.table

    def after(self, state: _State, trigger: _Trigger) -> _State:
        try:
            return self.table[state, trigger]
        except KeyError:
            raise InvalidTransitionError(f"{trigger!r} can't happen to a {self._subject} that is {state!r}") from None


VehicleState = Activity | Literal["unconfirmed", "silent"]
"""A vehicle's reported activity, or one of two states that the zone infers.

A vehicle is `unconfirmed` from a refusal or withdrawal until it reports, and `silent` when its reports have stopped.
"""

VehicleTrigger = Activity | Literal[
    "given_ride", "sent_to_charger", "told_to_queue", "sent_away", "parked", "rider_cancelled", "withdrawn",
    "fell_silent", "found_with_rider", "began_next_ride",
]  # fmt: skip
"""A trigger that is named like an activity is the vehicle's report of it. The zone causes the other triggers."""

VEHICLE_STATES: tuple[VehicleState, ...] = (*get_args(Activity), "unconfirmed", "silent")
CHARGING_STATES: tuple[VehicleState, ...] = ("to_charger", "queued", "charging")
FREE_STATES: tuple[VehicleState, ...] = ("idle", "moving", *CHARGING_STATES)
UNREACHABLE_STATES: tuple[VehicleState, ...] = ("silent", "offline")

VEHICLE_STATE_MACHINE = StateMachine[VehicleState, VehicleTrigger](
    "vehicle",
    (FREE_STATES, "given_ride", "to_pickup"),
    (FREE_STATES, "sent_to_charger", "to_charger"),
    (FREE_STATES, "told_to_queue", "queued"),
    (FREE_STATES, "sent_away", "moving"),
    (FREE_STATES, "parked", "idle"),
    (["to_pickup"], "rider_cancelled", "idle"),
    (["on_trip"], "began_next_ride", "to_pickup"),
    (VEHICLE_STATES, "withdrawn", "unconfirmed"),
    (["unconfirmed"], "fell_silent", "silent"),
    (["unconfirmed"], "found_with_rider", "on_trip"),
    # A report without a row contradicts the vehicle's command. The job is withdrawn first, and then a row applies.
    (VEHICLE_STATES, "idle", "idle"),
    (["to_pickup"], "to_pickup", "to_pickup"),
    (["on_trip", "unconfirmed"], "to_pickup", "on_trip"),
    (["to_pickup", "on_trip", "unconfirmed"], "on_trip", "on_trip"),
    (["moving"], "moving", "moving"),
    (CHARGING_STATES, "to_charger", "to_charger"),
    ([*CHARGING_STATES, "unconfirmed"], "queued", "queued"),
    ([*CHARGING_STATES, "unconfirmed"], "charging", "charging"),
    (["unconfirmed"], "moving", "unconfirmed"),
    (["unconfirmed"], "to_charger", "unconfirmed"),
    (["unconfirmed"], "offline", "offline"),
)

RideState = Literal[
    "elsewhere", "scheduled", "searching", "assigned", "on_trip", "in_doubt", "completed", "declined", "cancelled"
]
"""A ride's state in one zone. The ride is `elsewhere` in every zone but its owner.

It is `in_doubt` when no other vehicle will be sent, but one that fell silent may have the rider.
"""

RideTrigger = Literal[
    "requested", "passed_on", "assigned", "lost_vehicle", "boarded", "dropped_off", "declined", "cancelled",
    "unaccounted_for", "claimed", "found_on_board", "reserved", "found_assigned", "superseded",
]  # fmt: skip

RIDE_STATE_MACHINE = StateMachine[RideState, RideTrigger](
    "ride",
    (["elsewhere", "searching"], "reserved", "scheduled"),
    (["elsewhere", "scheduled"], "requested", "searching"),
    (["scheduled", "searching", "on_trip"], "passed_on", "elsewhere"),
    (["searching"], "assigned", "assigned"),
    (["assigned"], "lost_vehicle", "searching"),
    (["assigned"], "boarded", "on_trip"),
    (["on_trip"], "dropped_off", "completed"),
    (["searching"], "unaccounted_for", "in_doubt"),
    (["scheduled", "searching", "in_doubt"], "declined", "declined"),
    (["scheduled", "searching", "assigned", "in_doubt"], "cancelled", "cancelled"),
    # A vehicle that lost the ride has the rider after all. Every zone lets go, and that vehicle's zone takes over.
    (["elsewhere", "scheduled", "searching", "assigned", "in_doubt", "declined", "cancelled"], "claimed", "elsewhere"),
    # A vehicle brings its ride from another zone, or has outlasted the ride's record.
    (["elsewhere"], "found_on_board", "on_trip"),
    (["elsewhere"], "found_assigned", "assigned"),
    # The record contradicts the vehicle that has the ride, as it may after a lost message or a restored backup.
    (get_args(RideState)[1:], "superseded", "elsewhere"),
)
