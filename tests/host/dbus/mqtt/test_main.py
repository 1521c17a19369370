"""How wirelight-mqtt ends when it cannot work."""

import sys

from support.programs import program, run


def test_the_program_ends_with_one_line_without_its_configuration_or_paho(lab):
    path = lab.folder / "mqtt.toml"
    arguments = "--bus", lab.address, "--config", path
    failed = run(*program("wirelight-mqtt"), *arguments, check=False)
    assert failed.returncode == 78
    assert failed.stderr.endswith(f"{path}: cannot be read: No such file or directory\n")
    path.write_text('broker = "mqtt://127.0.0.1:1"')
    script = "import sys; sys.modules['paho'] = None; from wirelight.dbus.mqtt.main import main"
    failed = run(sys.executable, "-c", f"{script}; sys.exit(main())", *arguments, check=False)
    assert (failed.returncode, failed.stderr.count("\n")) == (78, 1)
    assert "apt install python3-paho-mqtt" in failed.stderr
