"""What the daemon reports."""

from types import SimpleNamespace

from wirelight.daemon.system.status import Status


def test_the_status_is_always_the_newest_text_and_the_log_has_each_fault_once(capfd):
    notices = []
    status = Status(SimpleNamespace(notify=notices.append), "all well")
    problems = "GPIO17 is busy", "GPIO27 is busy", "line 3 took 9.5 µs", "line 3 took 100.25 µs"
    for problem in problems:
        status.report("panel", problem)
    assert notices == [f"STATUS=panel: {problem}" for problem in problems]
    logged = capfd.readouterr().err.splitlines()
    assert logged == [f"wirelightd: panel: {problem}" for problem in problems[:3]]
