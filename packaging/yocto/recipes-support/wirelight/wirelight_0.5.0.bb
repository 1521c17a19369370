# nooelint: oelint.var.mandatoryvar.HOMEPAGE,oelint.var.suggestedvar.BUGTRACKER,oelint.var.bbclassextend
SUMMARY = "Backlight daemon for embedded Linux"
DESCRIPTION = "Drives pulse-controlled LED chips, PWM and the kernel's backlights, \
               and offers their brightness over D-Bus."
SECTION = "base"
LICENSE = "MIT"
LIC_FILES_CHKSUM = "file://LICENSE;md5=c51a8f91dceecefcfb3aed08a0bf9834"

CVE_PRODUCT = "wirelight"

# The source is the checkout in which this layer lies.
# nooelint: oelint.vars.fileextrapaths,oelint.vars.outofcontext
FILESEXTRAPATHS:prepend := "${@os.path.realpath('${THISDIR}/../../../..')}:"
SRC_URI = "\
    file://LICENSE;subdir=${BP} \
    file://README.md;subdir=${BP} \
    file://backends;subdir=${BP} \
    file://daemon;subdir=${BP} \
    file://dbus;subdir=${BP} \
    file://packaging;subdir=${BP} \
    file://pyproject.toml;subdir=${BP} \
    file://setup.py;subdir=${BP} \
    file://systemd;subdir=${BP} \
"

inherit bash-completion python_setuptools_build_meta systemd update-rc.d useradd

PACKAGECONFIG ??= "keys ${@bb.utils.filter('DISTRO_FEATURES', 'systemd', d)}"
PACKAGECONFIG[files] = ",,,python3-pyfuse3"
PACKAGECONFIG[keys] = ",,,python3-evdev"
PACKAGECONFIG[mqtt] = ",,,python3-paho-mqtt"
PACKAGECONFIG[systemd] = ",,,python3-systemd util-linux-nsenter"

export WIRELIGHT_REQUIRE_EXTENSION = "1"

INITSCRIPT_NAME = "wirelight"
INITSCRIPT_PARAMS = "start 21 2 3 4 5 . stop 19 0 1 6 ."
SYSTEMD_SERVICE:${PN} = "wirelight.service ${@bb.utils.contains('PACKAGECONFIG', 'mqtt', 'wirelight-mqtt.service', '', d)}"

# As in systemd/wirelight.sysusers. The init script runs the daemon as root.
USERADD_PACKAGES = "${PN}"
GROUPADD_PARAM:${PN} = "--system gpio; --system spi; --system input"
USERADD_PARAM:${PN} = "\
    -r -U -M -d / -s ${base_sbindir}/nologin -c 'wirelight backlight driver' -G gpio,spi,dialout,input wirelight; \
    -r -U -M -d / -s ${base_sbindir}/nologin -c 'wirelight MQTT bridge' wirelight-mqtt \
"

do_install:append() {
    # A distribution may have both. systemd comes last, since its bus policy serves both.
    for init in ${@bb.utils.contains('DISTRO_FEATURES', 'systemd', bb.utils.contains('DISTRO_FEATURES', 'sysvinit', 'sysv systemd', 'systemd', d), 'sysv', d)}; do
        INIT=$init PREFIX=${prefix} DESTDIR=${D} ${S}/packaging/install-files
    done
    if ${@bb.utils.contains('PACKAGECONFIG', 'mqtt', 'false', 'true', d)}; then
        rm -f ${D}${bindir}/wirelight-mqtt ${D}${systemd_system_unitdir}/wirelight-mqtt.service
    fi
}

FILES:${PN} += "\
    ${datadir}/dbus-1 \
    ${datadir}/zsh \
    ${nonarch_libdir}/systemd/user-preset \
    ${nonarch_libdir}/sysusers.d \
    ${systemd_system_unitdir} \
    ${systemd_user_unitdir} \
"

# The image chooses between dbus and dbus-broker, which conflict. Older releases have no such choice.
VIRTUAL-RUNTIME_dbus ?= "dbus"

# The parts of Python that are listed here serve trio too, since its recipe names none.
RDEPENDS:${PN} += "\
    ${VIRTUAL-RUNTIME_dbus} \
    python3-compression \
    python3-crypt \
    python3-ctypes \
    python3-datetime \
    python3-dbus-next \
    python3-difflib \
    python3-fcntl \
    python3-io \
    python3-json \
    python3-logging \
    python3-math \
    python3-netclient \
    python3-numbers \
    python3-periphery \
    python3-resource \
    python3-shell \
    python3-statistics \
    python3-syslog \
    python3-threading \
    python3-tomllib \
    python3-trio \
"
