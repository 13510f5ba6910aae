"""How the amps of a connector convert to power, and the least power at which it charges."""

from dataclasses import dataclass

from fogfleet.adapters.ocpp.chargers.meter import Sample
from fogfleet.controller.city import Station
from fogfleet.controller.city.settings.chargers import ChargerSettings
from fogfleet.controller.city.sites import DC_PLUGS, MOST_AC_KW

LEAST_AMPS = 6
"""IEC 61851-1 has no way to offer a vehicle less."""
_USUAL_VOLTS = 230.0
_THREE_PHASE_RATINGS_KW = (11.0, 22.0)
_MOST_SINGLE_PHASE_KW = 7.7
_TELLING_AMPS = 4.0
_MARKED_CHANGE = 0.04


@dataclass
class Electrics:
    """`watts_per_amp` errs high until it is known, so that a limit in amps allows no more power than was meant."""

    is_ac: bool
    rated_kw: float
    watts_per_amp: float
    known: bool = False
    min_kw: float | None = None
    volts: float = _USUAL_VOLTS
    """The voltage from a phase to neutral."""
    _has_more_phases: bool = False

    @classmethod
    def of(cls, station: Station, settings: ChargerSettings, usual_watts_per_amp: float) -> "Electrics":
        volts, phases = settings.volts or station.volts, settings.phases or station.phases
        is_ac = bool(phases) or (station.kw <= 1.01 * MOST_AC_KW and not set(station.plugs) & set(DC_PLUGS))
        phase_volts = volts or _USUAL_VOLTS
        if phases or (volts and not is_ac):
            return cls(is_ac, station.kw, phase_volts * (phases or 1), True, settings.min_kw, phase_volts)
        watts_per_amp = 3 * volts if volts else usual_watts_per_amp
        if is_ac and 1000 * station.kw < LEAST_AMPS * watts_per_amp:  # On three phases it could not charge at all.
            return cls(is_ac, station.kw, phase_volts, True, settings.min_kw, phase_volts)
        known = is_ac and any(abs(station.kw / kw - 1) < 0.02 for kw in _THREE_PHASE_RATINGS_KW)
        return cls(is_ac, station.kw, watts_per_amp, known, settings.min_kw, phase_volts)

    @property
    def may_have_one_phase(self) -> bool:
        """Its amps are converted as for three phases, although neither its settings nor its meter say so."""
        is_presumed = self.is_ac and not (self.known or self._has_more_phases) and self.watts_per_amp > 2 * self.volts
        return is_presumed and self.rated_kw <= _MOST_SINGLE_PHASE_KW

    def kw_from_current(self, sample: Sample) -> float | None:
        """The power that a sample's current stands for, or `None` if that can't be told.

        On DC that needs the voltage. On several phases, a current that names none may be one phase's or their sum.
        """
        if phases := {phase: amps for phase, amps in sample.amps.items() if phase and self.is_ac}:
            if len(phases) == 1 and self.known:  # The other phases may carry as much, unreported.
                return max(0.0, *phases.values()) * self.watts_per_amp / 1000
            return sum(max(0.0, amps) * sample.volts.get(phase, self.volts) for phase, amps in phases.items()) / 1000
        is_single_circuit = self.known and self.watts_per_amp < 2 * self.volts
        volts = self.watts_per_amp if is_single_circuit else None
        volts = volts if self.is_ac else sample.volts.get(None, volts)
        return max(0.0, sample.amps[None]) * volts / 1000 if volts and None in sample.amps else None

    def least_kw(self, in_amps: bool) -> float:
        """A lower limit, other than zero, gives no charge. Some chargers would even round it up."""
        if not (in_amps or self.is_ac):
            return self.min_kw or 0.0
        one_phase = not (in_amps or self.known or self._has_more_phases) and self.rated_kw <= _MOST_SINGLE_PHASE_KW
        watts_per_amp = min(_USUAL_VOLTS, self.watts_per_amp) if one_phase else self.watts_per_amp
        return max(self.min_kw or 0.0, LEAST_AMPS * watts_per_amp / 1000)

    def learn(self, sample: Sample, limit_amps: float) -> bool:
        """Take the watts per amp from a meter, and return whether they have changed.

        One phase is believed only of a charger that has never shown another, since a vehicle may use only one.
        """
        phases = {phase: amps for phase, amps in sample.amps.items() if phase}
        self._has_more_phases |= any(amps > 1 for phase, amps in phases.items() if phase != "L1")
        self._has_more_phases |= any(volts > 50 for phase, volts in sample.volts.items() if phase not in (None, "L1"))
        amps = max(phases.values(), default=sample.amps.get(None, 0.0))
        # A current that names no phase may be the sum of three, unless it is just what the limit allows on each.
        if amps < _TELLING_AMPS or not (phases or 0.85 * limit_amps <= amps <= 1.05 * limit_amps):
            return False
        watts = sum(sample.volts.get(phase, 0.0) * each for phase, each in sample.amps.items())
        measured = (watts if sample.kw is None else 1000 * sample.kw) / amps
        may_fall = self.is_ac and not self.known and not self._has_more_phases
        if not 100 <= measured <= 1000 or abs(measured / self.watts_per_amp - 1) < _MARKED_CHANGE:
            return False
        if measured > self.watts_per_amp or may_fall:
            self.watts_per_amp = round(measured)
            return True
        return False
