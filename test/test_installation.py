"""A broken or partial installation gets one line with the cure."""

import json
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy
import pytest

from multicopter_attitude import installation
from multicopter_attitude.config import Config, changed
from multicopter_attitude.errors import InputError
from multicopter_attitude.launching import packages
from multicopter_attitude.launching.lab import Programs, require_programs

ROOT = Path(__file__).resolve().parents[1]
SERVERS = ["crazyflie_server_py", "crazyflie_server_cflib"]
numpy_2 = pytest.mark.skipif(numpy.__version__.startswith("1."), reason="this needs NumPy 2")


def with_library(folder, name, source, *words):
    """Runs a verb with this source in place of a library."""
    (folder / name).mkdir()
    (folder / name / "__init__.py").write_text(source)
    paths = [str(folder), str(ROOT), os.environ.get("PYTHONPATH", "")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    command = [sys.executable, "-m", "multicopter_attitude", *words, "--json"]
    return subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True)


@numpy_2
@pytest.mark.parametrize(
    ("name", "source", "verb"),
    [
        ("transforms3d", "import numpy\nnumpy.maximum_sctype", "simulate"),
        ("matplotlib", "raise ImportError('numpy.core.multiarray failed to import')", "paper"),
    ],
)
def test_a_system_library_under_numpy_2_is_named_with_its_cure(tmp_path, name, source, verb):
    done = with_library(tmp_path, name, source, verb)
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1
    error = json.loads(done.stdout)["error"]
    assert error.startswith(f"{name} does not import under NumPy 2")
    assert "pip uninstall" in error and "numpy scipy" in error


@numpy_2
def test_check_names_it_before_any_node_starts(tmp_path):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed; see the `ros` extra")
    done = with_library(tmp_path, "transforms3d", "raise AttributeError", "check", "--sim")
    (error,) = (f for f in json.loads(done.stdout)["findings"] if f["level"] == "error")
    assert error["code"] == "not_installed" and "transforms3d does not import" in error["text"]


def test_a_package_that_rosdep_does_not_bring_is_named(tmp_path):
    done = with_library(tmp_path, "mcap", "raise ModuleNotFoundError(name='mcap')", "simulate")
    assert done.returncode == 2 and '"mcap>=1.5"' in done.stderr


def test_a_fault_in_a_call_to_a_library_is_not_blamed_on_numpy():
    from transforms3d.quaternions import quat2mat

    with pytest.raises(ValueError, match="unpack"), installation.explaining_imports():
        quat2mat([1.0])


def test_the_commands_are_the_guides_and_suit_ubuntu_24_04(tmp_path, monkeypatch):
    monkeypatch.setattr(sysconfig, "get_path", lambda _: str(tmp_path))
    monkeypatch.setattr(sys, "base_prefix", sys.prefix)
    lines = installation.cflib_command().replace(" && ", "\n")
    assert lines in (ROOT / "docs/first-flight.md").read_text()
    (tmp_path / "EXTERNALLY-MANAGED").touch()
    assert installation.cflib_command().count("install --user --break-system-packages ") == 2
    assert installation.pip("uninstall", "numpy") == "pip uninstall --break-system-packages numpy"


@pytest.fixture
def add(tmp_path, monkeypatch):
    """Adds a package or a file to a ROS prefix that has only `ros2` and `crazyflie`."""

    def add(name, text=""):
        file = (
            tmp_path / ("" if "/" in name else "share/ament_index/resource_index/packages") / name
        )
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
        file.chmod(0o755)

    add("bin/ros2")
    add("crazyflie")
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    return add


@pytest.mark.parametrize("server", [*SERVERS, "lib/crazyflie/crazyflie_server.py"])
def test_the_python_server_of_any_release_will_do(add, server):
    with pytest.raises(InputError, match="crazyflie_server_cflib or crazyflie_server_py"):
        packages.require_server("cflib")
    add(server)
    packages.require_server("cflib")


@pytest.mark.parametrize(
    ("backend", "server"), [*(("cflib", name) for name in SERVERS), ("cpp", "crazyflie_server_cpp")]
)
def test_the_server_that_crazyswarm2s_launch_file_starts_is_asked_for(add, backend, server):
    add("share/crazyflie/launch/launch.py", f"Node(package='{server}')")
    for other in set(SERVERS) - {server}:
        add(other)
    with pytest.raises(InputError, match=f"apt install ros-jazzy-{server.replace('_', '-')}`,"):
        packages.require_server(backend)
    add(server)
    packages.require_server(backend)


def test_only_the_rehearsal_of_a_cpp_lab_needs_the_python_server(add):
    programs = Programs(ROOT / "config/crazyflies.yaml")
    require_programs(programs, Config())
    with pytest.raises(InputError, match="Python server"):
        require_programs(programs, changed(Config(), {"sim.enabled": True}))


@pytest.mark.parametrize("module", ["cflib", "usb", "libusb_package"])
def test_cflib_is_asked_for_without_its_numpy(monkeypatch, module):
    pytest.importorskip("cflib", reason="cflib is not installed; see the `cflib` extra")
    packages.require_cflib(over_udp=True)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"needs {module}.*--no-deps"):
        packages.require_cflib(over_udp=True)
