"""The code has the shape that the architecture page draws."""

import ast
import graphlib

import pytest

from support import CHECKOUT

FOLDERS = sorted(
    str(path.parent.relative_to(CHECKOUT))
    for top in ("backends", "daemon", "dbus")
    for path in (CHECKOUT / top).rglob("__init__.py")
)
# For each folder, its parts from the top down. A part imports only from the rows below its own.
LAYERS = {
    "": ["daemon", "backends dbus"],
    "backends": [
        "captures",
        "outputs",
        "linux simulator",
        "backend chips",
        "wiring",
        "protocols",
        "bitbang pin",
        "clock currents waveform",
    ],
    "daemon": [
        "main mount_helper",
        "app tools",
        "assembly configuration frontends",
        "controller",
        "outputs policy",
        "persistence",
        "core",
        "config",
        "sources",
        "system",
    ],
    "dbus": ["ctl mqtt", "backlight", "client logind", "values wire"],
}


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("folder", LAYERS)
def test_imports_run_one_way(folder):
    rows = {part: row for row, parts in enumerate(LAYERS[folder]) for part in parts.split()}
    root, prefix = CHECKOUT / folder, f"wirelight.{folder}".rstrip(".") + "."
    paths = [path for part in rows for path in (root / part).rglob("*.py")]
    paths += root.glob("[a-z]*.py") if folder else []
    ties = {
        (path.relative_to(root).parts[0].removesuffix(".py"), name[len(prefix) :].split(".")[0])
        for path in paths
        for name in imported_names(path)
        if name.startswith(prefix)
    }
    between_parts = [(user, used) for user, used in ties if used in rows and used != user]
    assert between_parts
    assert [(user, used) for user, used in between_parts if rows[user] >= rows[used]] == []
    assert {path.parent.name for path in root.glob("*/__init__.py")} <= set(rows)


def test_no_import_runs_in_a_circle():
    """Not even one inside a function, or one that only the type checker follows."""
    paths = {
        "wirelight." + ".".join(path.relative_to(CHECKOUT).with_suffix("").parts): path
        for top in ("backends", "daemon", "dbus")
        for path in (CHECKOUT / top).rglob("[a-z]*.py")
    }
    graph = {
        module: {each for name in imported_names(path) for each in (name, name.rpartition(".")[0])}
        for module, path in paths.items()
    }
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("wirelight.daemon.core.decision") < order.index("wirelight.daemon.app")


@pytest.mark.parametrize("folder", FOLDERS)
def test_each_folder_says_what_lives_there(folder):
    assert ast.get_docstring(ast.parse((CHECKOUT / folder / "__init__.py").read_text()))


def test_the_public_names_stay_where_programs_import_them():
    from wirelight import HardwareError, WirelightError
    from wirelight.daemon.main import main as daemon
    from wirelight.daemon.mount_helper import main as mount
    from wirelight.dbus.client import Client
    from wirelight.dbus.ctl import main as ctl

    assert all(map(callable, (daemon, mount, ctl, Client)))
    assert issubclass(HardwareError, WirelightError)
