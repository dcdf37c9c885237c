"""The vehicle and the operator on two hosts, which are network namespaces joined by one cable."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from ros.demo_runs import eventually

# Without shared memory of its own, a host could still be reached with the cable cut.
NEW_HOST = [
    "--net",
    "--mount",
    "sh",
    "-c",
    "mount -t tmpfs none /dev/shm && ip link set lo up && echo up && exec cat",
]
ADDRESSES = "192.0.2.1", "192.0.2.2"
TESTS = Path(__file__).parents[1]


def on(host):
    return ["nsenter", "--target", str(host.pid), "--user", "--net", "--mount", "--preserve-credentials"]


def ip(host, words):
    return subprocess.check_output([*on(host), "ip", *words.split()], text=True)


@pytest.fixture
def hosts():
    if not all(map(shutil.which, ("ip", "unshare", "nsenter"))):
        pytest.skip("needs iproute2 and util-linux")
    with ExitStack() as stack:

        def new_host(*unshare):
            host = stack.enter_context(
                subprocess.Popen([*unshare, *NEW_HOST], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            )
            if not host.stdout.readline():
                pytest.skip("may not make network namespaces")
            return host

        first = new_host("unshare", "--map-root-user")
        second = new_host(*on(first), "unshare")
        try:
            ip(first, f"link add cable type veth peer name cable netns {second.pid}")
        except subprocess.CalledProcessError:
            pytest.skip("the kernel has no veth")
        for host, address in zip((first, second), ADDRESSES, strict=True):
            ip(host, f"address add {address}/24 dev cable")
            ip(host, "link set cable up")
        # DDS uses only the interfaces that are running when it starts.
        assert eventually(
            lambda: all("state UP" in ip(host, "link show cable") for host in (first, second))
        )
        yield first, second


@pytest.mark.slow  # Now and then the operator's side never discovers the vehicle's; the cause is not known.
def test_a_cut_link_stops_the_vehicle_and_a_mended_one_does_not_start_it(
    hosts, vehicle_file, teach_run, tmp_path
):
    def start(host, peer, *arguments):
        paths = os.pathsep.join([str(TESTS.parent), str(TESTS), os.getenv("PYTHONPATH", "")])
        environment = {**os.environ, "ROS_STATIC_PEERS": peer, "PYTHONPATH": paths}
        return subprocess.Popen(
            [*on(host), sys.executable, "-m", "ros.hosts", *arguments],
            env=environment,
            stdin=subprocess.PIPE,
        )

    def seen():
        return (
            json.loads((tmp_path / "seen.json").read_text())
            if (tmp_path / "seen.json").exists()
            else {"x": 0}
        )

    with (
        start(hosts[0], ADDRESSES[1], "vehicle", tmp_path, vehicle_file, teach_run / "taught.route"),
        start(hosts[1], ADDRESSES[0], "operator", tmp_path) as operator,
    ):
        try:
            assert eventually(lambda: seen()["x"] > 1)
            ip(hosts[1], "link set cable down")
            log = tmp_path / "logs" / "follower.log"
            assert eventually(lambda: "halted: the operator's heartbeat is missing" in log.read_text())
            before = seen()
            ip(hosts[1], "link set cable up")
            assert eventually(
                lambda: "heartbeat is missing" in seen()["navigator"] and seen()["time"] > before["time"]
            )
            mended = seen()
            assert eventually(lambda: seen()["time"] > mended["time"] + 2)
        finally:
            operator.terminate()

    print(f"it went on for {mended['x'] - before['x']:.2f} m at 1 m/s")
    assert mended["x"] - before["x"] < 2.0
    assert seen()["x"] == pytest.approx(mended["x"], abs=0.005)
