"""Builds the output for a [backlight.NAME] table: a chip's, or a kernel's backlight's."""

from collections.abc import Callable
from typing import Any, NamedTuple

from wirelight.backends.backend import Backend
from wirelight.daemon.config.chip_output import ChipConfig
from wirelight.daemon.config.kernel import KernelConfig
from wirelight.daemon.config.output import OutputConfig
from wirelight.daemon.core.output import Output, OutputListener
from wirelight.daemon.outputs.chip import ChipOutput
from wirelight.daemon.outputs.kernel import KernelOutput, SimulatedKernelOutput
from wirelight.daemon.persistence.handover import Handover
from wirelight.daemon.system.runtime import Runtime


class OutputNeeds(NamedTuple):
    """What building an output may need beside its [backlight.NAME] table."""

    runtime: Runtime
    handover: Handover
    marks_folder: str | None
    listener: OutputListener


def build_output(table: OutputConfig, needs: OutputNeeds) -> Output:
    """No pin is touched and nothing is written until the output's first `reach`."""
    return BUILDERS[type(table)](table, needs)


def _build_chip(table: ChipConfig, needs: OutputNeeds) -> Output:
    machine, store, handover = needs.runtime.machine, needs.runtime.store, needs.handover
    if not machine.simulate:
        store.keep(table.kept_keys())
    held = handover.take_over(table.wiring)
    devices = machine.chip_devices(table.name, table.wiring, store)
    return ChipOutput(table, Backend(table.wiring, devices, held, handover.before_edges))


def _build_kernel(table: KernelConfig, needs: OutputNeeds) -> Output:
    machine = needs.runtime.machine
    if machine.simulate:
        return SimulatedKernelOutput(table)
    return KernelOutput(table, machine, needs.marks_folder, needs.listener)


BUILDERS: dict[type[OutputConfig], Callable[[Any, OutputNeeds], Output]] = {
    ChipConfig: _build_chip,
    KernelConfig: _build_kernel,
}
