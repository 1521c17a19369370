"""pip, which needs the package index; `make install`; the recipes; wirelight-dkms's advice."""

import ast
import hashlib
import os
import re
import sys

import pytest

from support import CHECKOUT, images
from support.programs import backlight, run
from wirelight import __version__

SYSTEM_UNITS = [
    "wirelight.service",
    "wirelight-hand-back.service",
    "wirelight-mqtt.service",
    "wirelight-state.service",
    "wirelight-state.target",
]


def files_in(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


def from_git(folder):
    return f"git+file://{CHECKOUT}"


def from_sdist(folder):
    """A wheel made from the sdist, which must also have every file of the install list."""
    run("git", "clone", CHECKOUT, folder / "clone")
    run(sys.executable, "-m", "build", "--outdir", folder, folder / "clone")
    run("tar", "--extract", "--file", *folder.glob("*.tar.gz"), cwd=folder)
    sdist = folder / f"wirelight-{__version__}"
    for init in ("systemd", "sysv"):
        run(sdist / "packaging/install-files", env={"DESTDIR": folder / "root", "INIT": init})
    assert {"LICENSE", "docs/install.md"} <= files_in(sdist)
    return next(folder.glob("*.whl"))


@pytest.mark.skipif(not (CHECKOUT / ".git").exists(), reason="this is not a git checkout")
@pytest.mark.parametrize(("source", "compiler"), [(from_sdist, "gcc"), (from_git, "false")])
def test_it_serves_busctl_with_no_extras_and_even_with_no_compiler(
    lab, tmp_path, monkeypatch, source, compiler
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CC", compiler)
    run(sys.executable, "-m", "venv", "venv")
    run("venv/bin/pip", "install", "--no-cache-dir", source(tmp_path))
    assert any(tmp_path.glob("venv/**/_bitbang*.so")) == (compiler == "gcc")
    monkeypatch.setattr("support.programs.program", lambda name: [tmp_path / "venv/bin" / name])
    lab.start(backlight("ln2113", en="BL0"))
    lab.busctl("set-property", "Brightness", "u", 20)
    assert ".SetBrightness" in lab.busctl("introspect").stdout
    assert "level 20, 5.020 mA" in lab.ctl("status").stdout


def make(target, root, *settings, check=True):
    return run("make", "-C", CHECKOUT, target, f"DESTDIR={root}", *settings, check=check)


@pytest.mark.parametrize(
    ("prefix", "system", "bus"), [("usr", "usr/lib", "usr/share"), ("usr/local", "etc", "etc")]
)
def test_make_install_puts_each_file_where_it_is_read(tmp_path, prefix, system, bus):
    root = tmp_path / "a root"
    make("install", root, f"PREFIX=/{prefix}/")
    assert files_in(root) >= {
        *(f"{system}/systemd/system/{unit}" for unit in SYSTEM_UNITS),
        f"{prefix}/lib/systemd/user/wirelight-screensaver.service",
        f"{system}/systemd/system/var.mount.d/wirelight.conf",
        f"{system}/systemd/system/systemd-backlight@.service.d/wirelight.conf",
        f"{system}/udev/rules.d/60-wirelight.rules",
        f"{system}/sysusers.d/wirelight.conf",
        f"{bus}/dbus-1/system.d/org.wirelight1.conf",
        f"{prefix}/share/man/man8/wirelightd.8",
    }
    unit = (root / system / "systemd/system/wirelight.service").read_text()
    (helper,) = set(re.findall('"/(.*/service-helper)"', unit))
    assert os.access(root / helper, os.X_OK)
    (root / "mine").touch()
    make("uninstall", root, f"PREFIX=/{prefix}")
    assert files_in(root) == {"mine"}


@pytest.mark.parametrize("prefix", ["/usr", "/usr/local"])
def test_the_screensaver_stays_off_in_an_image_that_applies_the_presets(tmp_path, prefix):
    def systemctl(*arguments):
        return run("systemctl", f"--root={tmp_path}", "--global", *arguments, check=False).stdout

    make("install", tmp_path, f"PREFIX={prefix}")
    systemctl("preset-all")
    assert systemctl("is-enabled", "wirelight-screensaver") == "disabled\n"
    systemctl("enable", "wirelight-screensaver")
    assert systemctl("is-enabled", "wirelight-screensaver") == "enabled\n"


@pytest.mark.parametrize(("setting", "error"), [("PREFIX=usr", "with /"), ("INIT=runit", "sysv")])
def test_make_install_refuses_a_bad_setting(tmp_path, setting, error):
    assert error in make("install", tmp_path, setting, check=False).stderr
    assert files_in(tmp_path) == set()


def test_buildroots_steps_install_an_init_script_and_a_policy_for_root_alone(tmp_path):
    recipe = CHECKOUT / "packaging/buildroot/package/wirelight/wirelight.mk"
    rule = f"include {recipe}\n{CHECKOUT}/stamp:\n\t$(WIRELIGHT_INSTALL_INIT_SYSV)\n"
    run("make", "--file=-", f"TARGET_DIR={tmp_path}", input=rule)
    assert os.access(tmp_path / "etc/init.d/S15wirelight", os.X_OK)
    assert not (tmp_path / "usr/lib").exists()
    policy = (tmp_path / "usr/share/dbus-1/system.d/org.wirelight1.conf").read_text()
    assert re.findall('<policy .*"(.*)">', policy) == ["root", "video", "default"]


def test_buildroots_steps_for_systemd_install_the_units(tmp_path):
    recipe = CHECKOUT / "packaging/buildroot/package/wirelight/wirelight.mk"
    rule = f"include {recipe}\n{CHECKOUT}/stamp:\n\t$(WIRELIGHT_INSTALL_INIT_SYSTEMD)\n"
    run("make", "--file=-", f"TARGET_DIR={tmp_path}", input=rule)
    assert files_in(tmp_path / "usr/lib/systemd") >= {
        *(f"system/{unit}" for unit in SYSTEM_UNITS),
        "user/wirelight-screensaver.service",
        "user-preset/90-wirelight.preset",
    }


def test_the_yocto_recipe_has_this_version_and_licence():
    recipe = CHECKOUT / f"packaging/yocto/recipes-support/wirelight/wirelight_{__version__}.bb"
    assert hashlib.md5((CHECKOUT / "LICENSE").read_bytes()).hexdigest() in recipe.read_text()


def test_the_yocto_recipe_takes_the_bus_that_the_image_has():
    recipe = next(CHECKOUT.glob("packaging/yocto/*/wirelight/*.bb")).read_text()
    needed = recipe.partition("RDEPENDS")[2].split()
    assert ("${VIRTUAL-RUNTIME_dbus}" in needed, "dbus" in needed) == (True, False)


def test_the_recipes_make_the_users_of_the_sysusers_file():
    sysusers = (CHECKOUT / "systemd/wirelight.sysusers").read_text()
    users = re.findall(r"(?m)^u (\S+)", sysusers)
    groups = ",".join(re.findall(r"(?m)^m wirelight (\S+)", sysusers))
    yocto, buildroot = (
        next(CHECKOUT.glob(f"packaging/*/*/wirelight/*.{kind}")).read_text()
        for kind in ("bb", "mk")
    )
    assert re.findall(r"(?m)^ +-r .* ([a-z-]+);? \\", yocto) == users
    assert re.findall(r"\t(\S+) -1 ", buildroot) == users
    assert f" {groups} wirelight" in yocto
    assert f" {groups} wirelight" in buildroot


def test_the_recipes_select_each_part_of_python_that_is_imported(lab, tmp_path):
    imported = set()
    for top in ("backends", "daemon", "dbus", "packaging/wirelight"):
        for path in (CHECKOUT / top).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    imported |= {getattr(node, "module", each.name) for each in node.names}
    assert "ctypes" in imported
    assert {name.partition(".")[0] for name in imported} & images.left_out(CHECKOUT) == set()

    # The libraries' imports show only in a run.
    images.hide_what_is_left_out(CHECKOUT, tmp_path)
    environment = {"PYTHONPATH": str(tmp_path)}
    assert run(sys.executable, "-c", "import lzma", env=environment, check=False).returncode
    assert lab.start(backlight("ln2113", en="BL0"), environment=environment)["InSync"]


def test_a_build_for_an_image_fails_without_the_extension(tmp_path):
    command = "/usr/bin/python3", "setup.py", "build_ext", "-b", tmp_path, "-t", tmp_path
    for required in ("", "1"):
        environment = os.environ | {"CC": "false", "WIRELIGHT_REQUIRE_EXTENSION": required}
        done = run(*command, cwd=CHECKOUT, env=environment, check=False)
        assert bool(done.returncode) == bool(required), done.stderr


def diagnose(root, release, machine="aarch64", architecture="arm64", images=""):
    """On a machine that `uname` and dpkg describe so."""
    listing = "".join(f"installed linux-image-{each}\n" for each in images.split())
    (root / "packages").write_text(f"{listing}config-files linux-image-{release[-5:]}\n")
    for name, script in {
        "uname": f'[ "$1" = -r ] && echo {release} || echo {machine}',
        "dpkg": f"echo {architecture}",
        "dpkg-query": f"while read s p; do case $p in $4) echo $s $p; esac; done <{root}/packages",
    }.items():
        (root / name).write_text(f"#!/bin/sh\n{script}\n")
        (root / name).chmod(0o755)
    environment = {"PATH": f"{root}:{os.environ['PATH']}"}
    return run(CHECKOUT / "packaging/dkms/diagnose", root, env=environment).stdout


@pytest.mark.parametrize(
    ("release", "images", "headers"),
    [
        ("6.6.16-current-sunxi64", "current-sunxi64", "current-sunxi64"),  # Armbian
        ("6.1.43-vendor-rk35xx", "vendor-rk35xx", "vendor-rk35xx"),
        ("5.15.74-sunxi64", "current-sunxi64", "current-sunxi64"),
        ("6.8.0-1004-raspi", "6.8.0-1004-raspi raspi", "raspi"),  # Ubuntu
        ("6.8.0-40-generic", "6.8.0-40-generic generic-hwe-22.04", "generic-hwe-22.04"),
        ("6.6.31+rpt-rpi-v8", "6.6.31+rpt-rpi-v8 rpi-2712 rpi-v8-rt rpi-v8", "rpi-v8"),
        ("6.1.0-rpi7-rpi-2712", "6.1.0-rpi7-rpi-2712 rpi-2712 rpi-v8", "rpi-2712"),
        ("6.1.0-18-arm64", "6.1.0-18-arm64 cloud-arm64 arm64", "arm64"),  # Debian
        ("6.12.43+deb13-arm64", "6.12.43+deb13-arm64 arm64", "arm64"),
        ("6.9.0-mine", "6.9.0-mine arm64", None),
    ],
)
def test_the_headers_advised_are_a_metapackage_for_the_running_kernel(
    tmp_path, release, images, headers
):
    advice = diagnose(tmp_path, release, images=images)
    assert f"headers of kernel {release} are missing" in advice
    assert re.findall("`apt install linux-headers-(.*)`", advice) == [headers] * bool(headers)


def test_no_headers_are_advised_for_a_64_bit_kernel_under_a_32_bit_system(tmp_path):
    advice = diagnose(tmp_path, "6.6.31+rpt-rpi-v8", architecture="armhf", images="rpi-v7 rpi-v8")
    assert "32-bit system runs a 64-bit kernel" in advice
    assert "apt install" not in advice
    advice = diagnose(tmp_path, "6.6.31+rpt-rpi-v7", "armv7l", "armhf", "rpi-v7l rpi-v7 rpi-v8")
    assert "`apt install linux-headers-rpi-v7`" in advice


@pytest.mark.parametrize("key", ["/var/lib/dkms/mok.pub", "/var/lib/shim-signed/mok/MOK.der"])
def test_under_secure_boot_the_key_advised_is_the_one_that_dkms_signs_with(tmp_path, key):
    variable = "sys/firmware/efi/efivars/SecureBoot-8be4df61-93ca-11d2-aa0d-00e098032b8c"
    for path in (key[1:], variable, "lib/modules/6.8.0-40-generic/build"):
        (tmp_path / path).parent.mkdir(parents=True)
        (tmp_path / path).write_bytes(b"\6\0\0\0\1")
    assert f"`mokutil --import {key}`" in diagnose(tmp_path, "6.8.0-40-generic")
    (tmp_path / variable).write_bytes(b"\6\0\0\0\0")
    assert "mokutil" not in diagnose(tmp_path, "6.8.0-40-generic")


def test_the_headers_of_armbian_and_of_ubuntu_on_a_pi_meet_the_recommendation():
    control = (CHECKOUT / "packaging/dkms/control").read_text()
    choices = re.search("Recommends: .*, (.*)", control)[1].split(" | ")
    assert {"linux-headers", "linux-headers-raspi"} <= set(choices)
