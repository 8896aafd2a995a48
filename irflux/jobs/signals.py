"""What a gauge's channels measure: temperatures, heating rates, or the voltages of thin films."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irflux.errors import IrfluxError, MissingInputError
from irflux.io.text.headings import Heading
from irflux.settings.commands import GaugeSettings
from irflux.units import Unit, find_unit

_QUANTITIES = ("temperature", "heating_rate", "voltage")
_ARBITRARY = 1e4  # K, to start from where only the rise is known, so that no fall goes below zero
_LARGEST_SWING = 0.9  # of a film's voltage. Past this, the record cannot hold its whole voltage


@dataclass(frozen=True)
class Signals:
    """`values` is (samples, channels), in K or K/s.

    Attributes:
        initial: (channels,), kelvin. It is arbitrary unless `absolute`.
    """

    values: np.ndarray
    initial: np.ndarray
    absolute: bool
    is_rate: bool = False
    from_voltage: bool = False

    @property
    def name(self) -> str:
        return "heating_rate" if self.is_rate else "temperature" if self.absolute else "rise"

    def shown(self, values: np.ndarray) -> np.ndarray:
        """What `name` describes."""
        return values if self.absolute or self.is_rate else values - self.initial


def read_signals(
    headings: Sequence[Heading], values: np.ndarray, start: int, settings: GaugeSettings
) -> Signals:
    """The samples before `start`, or else the first, give the initial state."""
    units = [_unit(heading, settings.unit) for heading in headings]
    if len(quantities := {unit.quantity for unit in units}) > 1:
        raise IrfluxError(
            f"The channels mix {' and '.join(sorted(quantities))}. Choose some with `channels`."
        )
    scale, offset = np.array([(unit.scale, unit.offset) for unit in units]).T
    values = values * scale + offset
    before = values[: max(start, 1)].mean(axis=0)
    if "voltage" not in quantities and (settings.sensitivity or settings.tcr):
        raise IrfluxError("`sensitivity` and `tcr` are for voltages, and these are not. Check the unit.")
    if "temperature" in quantities:
        if values.min() < 0:
            name = headings[values.min(axis=0).argmin()].label[:30]
            raise IrfluxError(f"{name!r} falls below absolute zero. Check the unit; give a rise as C.")
        return Signals(values, before, absolute=True)
    absolute = settings.initial is not None
    initial = np.full(len(units), settings.initial if absolute else _ARBITRARY)
    if "heating_rate" in quantities:
        return Signals(values, initial, absolute, is_rate=True)
    change = values - before
    return Signals(
        initial + change / _volts_per_kelvin(change, before, settings), initial, absolute, from_voltage=True
    )


def back_history(heading: Heading, values: np.ndarray, settings: GaugeSettings) -> np.ndarray:
    """In kelvin."""
    unit = _unit(heading, settings.unit)
    if unit.quantity != "temperature":
        raise IrfluxError(f"The back's channel is in {unit.name}. Give it as a temperature.")
    return values * unit.scale + unit.offset


def _unit(heading: Heading, given: Unit | None) -> Unit:
    stated, name = find_unit(heading.unit), heading.label[:30]
    if stated and given and stated != given:
        raise IrfluxError(
            f"The file gives {name!r} in {stated.name}, but `unit` is {given.name}. Leave that out."
        )
    unit = stated or given
    if unit is None or unit.quantity not in _QUANTITIES:
        fault = f"is in {heading.unit[:20]!r}" if heading.unit else "has no unit that a gauge gives"
        raise MissingInputError(
            f"{name!r} {fault}. Add `unit`: K, C, F, K/s, V or mV, or leave it out with `channels`.", unit="K"
        )
    return unit


def _volts_per_kelvin(change: np.ndarray, before: np.ndarray, settings: GaugeSettings) -> np.ndarray:
    def each(key: str) -> np.ndarray:
        if len(given := getattr(settings, key)) not in (1, len(before)):
            raise IrfluxError(
                f"{key} has {len(given)} values. Give one, or {len(before)}: one for each channel."
            )
        return np.array(given)

    if bool(settings.sensitivity) == bool(settings.tcr):
        raise MissingInputError(
            "Voltages need a calibration. Add either `sensitivity`, in V/K, or `tcr`, in 1/K.",
            sensitivity="1",
        )
    gain = each("gain") if settings.gain else 1.0
    if settings.sensitivity:
        return each("sensitivity") * gain
    if settings.film_voltage:
        return each("tcr") * each("film_voltage") * gain
    if not (np.abs(change).max(axis=0) < _LARGEST_SWING * np.abs(before)).all():
        raise IrfluxError(
            "The voltages start near zero, so their offset was removed. Add `film_voltage` and `gain`."
        )
    return each("tcr") * before
