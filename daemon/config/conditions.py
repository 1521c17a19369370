"""The conditions that a rule can have.

Each is one class, which reads itself from the rule's table, names the source of its fact, judges
that fact, and puts itself in words. CONDITIONS, at the end, lists them by their keys. The daemon
and `--check` know them through that table alone.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, TypeVar

from wirelight import HardwareError
from wirelight.backends.outputs.gpio import GpioPin
from wirelight.common.value import EqualByValue
from wirelight.daemon.config.automatic import read_input_pin
from wirelight.daemon.config.schedule import read_schedule
from wirelight.daemon.config.table import Table
from wirelight.daemon.sources.battery import Battery, Power
from wirelight.daemon.sources.clock import TimeOfDay
from wirelight.daemon.sources.input.sources import LID
from wirelight.daemon.sources.light import Illuminance, Light
from wirelight.daemon.sources.line import GpioInput, LineLevel
from wirelight.daemon.sources.lux import BAND_RATIO, LUX_MAX
from wirelight.daemon.sources.source import Source
from wirelight.daemon.sources.temperature import Temperature

T = TypeVar("T")

# A battery or temperature rule that holds ends only this far beyond its threshold. Dimming lifts a
# battery's voltage and cools the board, so without this hysteresis a rule would end itself.
HYSTERESIS_PERCENT, HYSTERESIS_CELSIUS = 5, 5


class Condition(EqualByValue, ABC, Generic[T]):
    """One condition of a rule, such as `lid = "closed"`. It judges a reading of type T."""

    # Set this if the reading can waver round a threshold, as lux does. If the chip blinks when the
    # rule ends, the rule is then kept on for long enough that such blinks stay rare.
    drifts: ClassVar[bool] = False
    # The name of the battery, thermal zone or light sensor to read, from the rule's `sensor` key.
    sensor: str | None = None

    @abstractmethod
    def __init__(self, rule: Table) -> None:
        """Reads the condition from its rule's table. Raises ConfigError."""

    @property
    @abstractmethod
    def source(self) -> Source[T]:
        """The source of the reading that `holds` judges, such as a battery or the clock."""

    @property
    def pins(self) -> list[GpioPin]:
        """The GPIO lines that the condition reads, which no chip may be wired to."""
        return []

    @abstractmethod
    def holds(self, fact: T, held: bool) -> bool | None:
        """Whether the condition is met, or None to leave the rule as it is for now.

        `held` says whether the rule holds so far, for hysteresis. Raises HardwareError if the
        fact cannot tell.
        """

    @abstractmethod
    def __str__(self) -> str:
        """The condition in words that can follow "at most 20", such as "on battery"."""


class Scheduled(Condition[float]):
    source = TimeOfDay()

    def __init__(self, rule: Table) -> None:
        self.schedule = read_schedule(rule)

    def holds(self, fact: float, held: bool) -> bool:
        return self.schedule.span_at(fact) is not None

    def __str__(self) -> str:
        return str(self.schedule)


class OnBattery(Condition[Power]):
    def __init__(self, rule: Table) -> None:
        self.wanted = rule.flag("on_battery")
        self.sensor = _battery_name(rule)

    @property
    def source(self) -> Battery:
        return Battery(self.sensor)

    def holds(self, fact: Power, held: bool) -> bool:
        if fact.on_battery is None:
            raise HardwareError(
                "it cannot tell whether the machine is plugged in, as neither a battery nor a "
                "charger says so"
            )
        return fact.on_battery == self.wanted

    def __str__(self) -> str:
        words = f"on battery {self.sensor}" if self.sensor else "on battery"
        return words if self.wanted else f"not {words}"


class BatteryBelow(Condition[Power]):
    def __init__(self, rule: Table) -> None:
        self.percent = round(100 * rule.percentage("battery_below"), 4)
        self.sensor = _battery_name(rule)

    @property
    def source(self) -> Battery:
        return Battery(self.sensor)

    def holds(self, fact: Power, held: bool) -> bool:
        # Where nothing tells whether the machine is plugged in, a low charge is reason enough.
        if fact.on_battery is False:
            return False
        if fact.percent is None:
            raise HardwareError("no battery tells how full it is")
        return fact.percent < (self.percent + HYSTERESIS_PERCENT if held else self.percent)

    def __str__(self) -> str:
        if self.sensor:
            return f"on battery {self.sensor} while it is below {self.percent:g}%"
        return f"on a battery that is below {self.percent:g}%"


class Lid(Condition[bool]):
    source = LID

    def __init__(self, rule: Table) -> None:
        self.closed = rule.choice("lid", ("closed", "open")) == "closed"

    def holds(self, fact: bool, held: bool) -> bool:
        return fact == self.closed

    def __str__(self) -> str:
        return f"with the lid {'closed' if self.closed else 'open'}"


class TemperatureAbove(Condition[float]):
    drifts = True

    def __init__(self, rule: Table) -> None:
        self.celsius = rule.number("temperature_above", -50, 200)
        self.sensor = _sensor(rule)

    @property
    def source(self) -> Temperature:
        return Temperature(self.sensor)

    def holds(self, fact: float, held: bool) -> bool:
        return fact > (self.celsius - HYSTERESIS_CELSIUS if held else self.celsius)

    def __str__(self) -> str:
        return f"above {self.celsius:g} °C{_at(self.sensor)}"


class LuxCondition(Condition[Illuminance]):
    """What `lux_above` and `lux_below` share."""

    drifts = True
    # The condition's key in a rule's table, such as "lux_above".
    key: ClassVar[str]

    def __init__(self, rule: Table) -> None:
        self.lux = rule.number(self.key, 0, LUX_MAX)
        self.sensor = _sensor(rule)

    @property
    def source(self) -> Light:
        return Light(self.sensor)


class LuxAbove(LuxCondition):
    key = "lux_above"

    def holds(self, fact: Illuminance, held: bool) -> bool | None:
        if fact.lux is None:
            return None
        return fact.lux > (self.lux / BAND_RATIO if held else self.lux)

    def __str__(self) -> str:
        return f"above {self.lux:g} lux{_at(self.sensor)}"


class LuxBelow(LuxCondition):
    key = "lux_below"

    def holds(self, fact: Illuminance, held: bool) -> bool | None:
        if fact.lux is None:
            return None
        return fact.lux < (self.lux * BAND_RATIO if held else self.lux)

    def __str__(self) -> str:
        return f"below {self.lux:g} lux{_at(self.sensor)}"


class GpioActive(Condition[LineLevel]):
    def __init__(self, rule: Table) -> None:
        self.pin = read_input_pin(rule, "gpio")

    @property
    def source(self) -> GpioInput:
        return GpioInput(self.pin)

    @property
    def pins(self) -> list[GpioPin]:
        return [self.pin]

    def holds(self, fact: LineLevel, held: bool) -> bool:
        return fact.is_active(self.pin)

    def __str__(self) -> str:
        return f"while {self.pin.resource} is {'low' if self.pin.inverted else 'high'}"


def _sensor(rule: Table) -> str | None:
    return rule.text("sensor") if "sensor" in rule else None


def _battery_name(rule: Table) -> str | None:
    """The battery that a rule's `sensor` key names, or None for all batteries.

    If the rule also tests a temperature or a lux, `sensor` names that sensor, and no battery.
    """
    has_another_sensor = any(key in rule for key in ("temperature_above", "lux_above", "lux_below"))
    return None if has_another_sensor else _sensor(rule)


def _at(sensor: str | None) -> str:
    return f" at {sensor}" if sensor else ""


# Each condition by its key in a rule. A new key needs a row in the table in docs/kiosk.md too.
CONDITIONS: dict[str, type[Condition[Any]]] = {
    "between": Scheduled,
    "days": Scheduled,
    "on_battery": OnBattery,
    "battery_below": BatteryBelow,
    "lid": Lid,
    "temperature_above": TemperatureAbove,
    "lux_above": LuxAbove,
    "lux_below": LuxBelow,
    "gpio": GpioActive,
}
