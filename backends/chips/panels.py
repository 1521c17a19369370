"""Any panel that is dimmed by PWM alone, and any that is only on or off."""

from wirelight.backends.currents import evenly, shape_only
from wirelight.backends.protocols.static import PwmPanel, PwmRange, SwitchedPanel

PWM = PwmPanel(
    name="pwm",
    source="any panel",
    # So many that the darkest two differ by less than 1 in CIE lightness, and a fade is smooth.
    currents=shape_only(evenly(1000)),
    pwm=PwmRange(min_hertz=1, max_hertz=1_000_000, default_hertz=1000),
)
SWITCH = SwitchedPanel(name="switch", source="any panel", currents=shape_only(evenly(1)))
