"""What the daemon reports, and how a front end gets over a fault."""

from types import SimpleNamespace

import trio

from support.rig import on_mock_clock
from wirelight.daemon.system.part import Part
from wirelight.daemon.system.systemd import Status


def test_the_status_is_always_the_newest_text_and_the_log_has_each_fault_once(capfd):
    notices = []
    status = Status(SimpleNamespace(notify=notices.append), "all well")
    problems = "GPIO17 is busy", "GPIO27 is busy", "line 3 took 9.5 µs", "line 3 took 100.25 µs"
    for problem in problems:
        status.report("panel", problem)
    assert notices == [f"STATUS=panel: {problem}" for problem in problems]
    logged = capfd.readouterr().err.splitlines()
    assert logged == [f"wirelightd: panel: {problem}" for problem in problems[:3]]


@on_mock_clock
async def test_a_front_end_that_raises_an_os_error_is_reported_and_started_again():
    reports = []

    class Flaky(Part):
        async def serve(self):
            if not reports:
                async with trio.open_nursery():
                    raise OSError(24, "Too many open files")
            self.working()
            await trio.sleep_forever()

    status = SimpleNamespace(report=lambda subject, problem: reports.append(problem))
    with trio.move_on_after(5):
        await Flaky("flaky", status).keep_serving()
    assert reports == [
        "failed unexpectedly, and starts again: [Errno 24] Too many open files",
        None,
    ]
