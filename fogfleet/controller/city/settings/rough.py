"""How the rough replay world departs from what the other settings say. No zone reads these."""

from typing import Annotated

from msgspec import Meta

from fogfleet.controller.city.settings.section import Minutes, Section, Share

_Spread = Annotated[float, Meta(ge=0, le=1)]
_Seconds = Annotated[float, Meta(ge=0, le=3600)]
_Period = Annotated[float, Meta(ge=1, le=86_400)]


class RoughSettings(Section, frozen=True):
    slowdown: Annotated[float, Meta(ge=0.5, le=5)] = 1.3
    traffic_spread: _Spread = 0.15
    leg_spread: _Spread = 0.15
    boarding_s: _Seconds = 40

    report_s: _Period = 60
    standing_report_s: _Period = 180
    late_share: Share = 0.05
    late_s: _Seconds = 15
    lost_share: Share = 0.01
    gps_m: Annotated[float, Meta(ge=0, le=1000)] = 15
    soc_step: Annotated[float, Meta(ge=0, le=0.1)] = 0.01
    terse_share: Share = 0.2

    delay_s: _Seconds = 8
    refuse_share: Share = 0.01
    ignore_share: Share = 0.012
    stall_share: Share = 0.008
    vanish_share: Share = 0.001
    no_signal_share: Share = 0.002
    trouble_min: Minutes = 15
    careless_share: Share = 0.02

    patience_min: Minutes = 8
    no_show_share: Share = 0.01

    consumption_spread: Annotated[float, Meta(ge=0, le=0.5)] = 0.1

    dead_port_share: Share = 0.1
    slow_port_share: Share = 0.1
    dead_ports_reported: bool = False
    late_sign_on_share: Share = 0.05
    absent_share: Share = 0.005
    leave_early_share: Share = 0.005

    def __post_init__(self) -> None:
        if self.refuse_share + self.ignore_share + self.stall_share + self.vanish_share + self.no_signal_share > 1:
            raise ValueError("refuse_share and the shares of the drivers' other lapses add up to over 1")
        if self.dead_port_share + self.slow_port_share > 1:
            raise ValueError("dead_port_share and slow_port_share add up to over 1")
