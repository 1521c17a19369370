"""The delay lock, from a logind that the test plays."""

from support.programs import backlight, wait_for
from wirelight.dbus import STANDARD_ERROR
from wirelight.dbus.logind import LOGIND
from wirelight.dbus.wire.codec import Message
from wirelight.dbus.wire.transport import driver_call


def test_a_lock_that_was_refused_is_asked_for_again(lab):
    logind = lab.client()
    logind.ask(driver_call("RequestName", "su", LOGIND, 0))
    lab.start(backlight("ln2113", en="BL0"))
    for error in ("AccessDenied", "NoReply", "ServiceUnknown"):
        while (call := logind.receive()).member != "Inhibit":
            pass
        assert "suspend: working now" not in lab.daemon.log
        logind.send(Message.new_error(call, STANDARD_ERROR + error, "no"))
    wait_for(lambda: "suspend: working now" in lab.daemon.log)
    assert "logind gives no delay lock" in lab.daemon.log
