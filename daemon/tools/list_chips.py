"""--list-chips: the chips that can be configured, a user's own among them."""

from wirelight import ConfigError
from wirelight.backends.chips import CHIPS
from wirelight.backends.protocols.chip import Chip
from wirelight.daemon.config.layers import any_layer_exists
from wirelight.daemon.config.load import load_own_chips
from wirelight.daemon.system.log import WARNING, log


def configured_chips(config_path: str | None) -> dict[str, Chip]:
    """The [chip.NAME] tables of the given configuration, or else of the system's.

    A mistake in the configuration is only a warning here, since its author may need --list-chips or
    --decode to mend it.
    """
    if config_path is None and not any_layer_exists(None):
        return {}
    try:
        return load_own_chips(config_path)
    except ConfigError as error:
        log(WARNING, str(error))
        return {}


def list_chips(config_path: str | None) -> None:
    chips = {**CHIPS, **configured_chips(config_path)}
    print(f"{'CHIP':11}{'LEVELS':8}{'PROTOCOL':16}{'PINS':15}TIMINGS FROM")
    for name, chip in chips.items():
        pins = ", ".join(chip.pin_names)
        print(f"{name:10} {chip.currents.levels:<8}{chip.protocol:16}{pins:15}{chip.source}")
    if "kernel" not in chips:  # A user's own chip named "kernel" hides the built-in entry.
        print(f"{'kernel':11}{'-':8}{'sysfs':16}{'-':15}its driver")
