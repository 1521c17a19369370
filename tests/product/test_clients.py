"""The C and Qt clients of docs/product.md, built and run by that page's own commands."""

import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

from support import CHECKOUT
from support.product import FILES, commands_with
from support.programs import run, wait_for

XML = CHECKOUT / "dbus/org.wirelight1.xml"
EVERY_PROPERTY_TARGET = """
add_executable(every_property every_property.cpp ${PROXY})
target_link_libraries(every_property PRIVATE Qt6::DBus)
"""


def time_out_s(light):
    return light["Settings"]["idle.off_after_s"]


def test_the_c_client(meter):
    build, example = commands_with("timeout.c")
    (meter.folder / "timeout.c").write_text(FILES["timeout.c"])
    assert run("sh", "-c", build, cwd=meter.folder).stderr == ""
    light = meter.boot()
    options = {"cwd": meter.folder, "env": meter.client_environment}

    assert run(*example.split(), **options).stdout == "level 24\n"
    assert time_out_s(light) == 120

    refused = run("./timeout", "2", check=False, **options)
    assert (refused.returncode, time_out_s(light)) == (1, 120)
    assert "off_after_s" in refused.stderr


@pytest.fixture(scope="module")
def qt_project(tmp_path_factory):
    """The page's project, built, with every_property.cpp as a second program."""
    folder = tmp_path_factory.mktemp("qt")
    (folder / "settings.cpp").write_text(FILES["settings.cpp"])
    (folder / "CMakeLists.txt").write_text(FILES["CMakeLists.txt"] + EVERY_PROPERTY_TARGET)
    shutil.copy(XML, folder)
    shutil.copy(Path(__file__).with_name("every_property.cpp"), folder)
    run("sh", "-c", commands_with("cmake")[0], cwd=folder)
    return folder


def test_the_qt_client(meter, qt_project):
    light = meter.boot()
    options = {"cwd": qt_project, "env": meter.client_environment}
    screen = meter.folder / "screen"
    with screen.open("w") as output:
        meter.spawn(*commands_with("cmake")[1].split(), stdout=output, **options)
    wait_for(lambda: "rules.night.between = 22:00-07:00\n" in screen.read_text())
    assert "idle.off_after_s = 120\n" in screen.read_text()

    meter.ctl("settings", "rules.night.enabled=false")
    wait_for(lambda: "rules.night.enabled = false\n" in screen.read_text())

    refused = run("build/settings", "2", check=False, **options)
    assert (refused.returncode, time_out_s(light)) == (1, 120)
    assert "off_after_s" in refused.stderr


def test_each_qt_type_in_the_xml_fits_what_the_daemon_sends(meter, qt_project):
    meter.boot()
    read = run("build/every_property", cwd=qt_project, env=meter.client_environment).stdout
    declared = [each.get("name") for each in ElementTree.parse(XML).iter("property")]
    assert sorted(read.split()) == sorted([*declared, "GetTrace"])
