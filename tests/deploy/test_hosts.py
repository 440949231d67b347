"""Three hosts, in network namespaces that the test makes and that reach nothing but each other."""

import contextlib
import os
import secrets
import subprocess
import time
from pathlib import Path

import pytest

import harness
import orchestrator
from harness import SILNR, SMALL_ARGUMENTS, assert_same_rates, events, run_locally, stored, wait_for
from orchestrator.deploy.logins import write_logins

ADDRESSES = {"centre": "10.99.0.1", "air": "10.99.0.2", "mast": "10.99.0.3"}
CUT_S = 55


class Hosts(contextlib.ExitStack):
    """Each host has one cable to a switch, which is a namespace too."""

    def __enter__(self):
        self._ip, self._prefix = harness.program("ip"), f"silnr-{secrets.token_hex(3)}"
        for host in ("switch", *ADDRESSES):
            subprocess.run([self._ip, "netns", "add", f"{self._prefix}-{host}"], check=True)
            self.callback(subprocess.run, [self._ip, "netns", "delete", f"{self._prefix}-{host}"], check=True)
        self.run("switch", "ip link add wires up type bridge")
        for host, address in ADDRESSES.items():
            self.run("switch", f"ip link add to-{host} type veth peer name eth0 netns {self._prefix}-{host}")
            self.run("switch", f"ip link set to-{host} master wires up")
            for command in (f"ip address add {address}/24 dev eth0", "ip link set eth0 up", "ip link set lo up"):
                self.run(host, command)
        return self

    def on(self, host):
        return [self._ip, "netns", "exec", f"{self._prefix}-{host}"]

    def run(self, host, command):
        name, *arguments = command.split()
        subprocess.run([*self.on(host), harness.program(name), *arguments], check=True)

    @contextlib.contextmanager
    def cut(self):
        """Lose every packet that comes to the broker's host, and tell neither end."""
        self.run("centre", "nft add table ip cut")
        self.run("centre", "nft add chain ip cut in { type filter hook input priority 0 ; }")
        self.run("centre", "nft add rule ip cut in iifname eth0 drop")
        yield
        self.run("centre", "nft delete table ip cut")


@pytest.mark.slow
def test_three_hosts_lose_nothing_to_a_cut_just_short_of_the_silence_limit(spawn):
    if os.geteuid():
        (pytest.fail if os.getenv("CI") else pytest.skip)("network namespaces need root")
    broker = f"mqtt://{ADDRESSES['centre']}:1883"
    write_logins(Path("logins"), 3, broker, ADDRESSES["centre"])
    with Hosts() as hosts:
        spawn(*hosts.on("centre"), harness.program("mosquitto"), "-c", "mosquitto.conf", cwd="logins/broker")
        spawn(*hosts.on("air"), SILNR, "channel", "--login=logins/channel/login.json")
        for station in ("bs-1", "bs-2"):
            spawn(*hosts.on("mast"), SILNR, "agent", f"--login=logins/{station}/login.json")
        arguments = [*SMALL_ARGUMENTS, "--scheme=silnr,coop", "--set=csit=mmse", "--set=slots=60", "--pace=20"]
        hosting = [f"--broker={broker}", "--logins=logins", "--external=channel,bs-1,bs-2"]
        run = spawn(*hosts.on("centre"), SILNR, "run", *arguments, *hosting, "--out=run")
        wait_for(lambda: stored("run", "coop"))
        with hosts.cut():
            time.sleep(CUT_S)
            assert stored("run", "coop") < 60
        run.finish()
    results = orchestrator.open_run("run")
    assert not events("run", "down")
    assert_same_rates(results, run_locally(results.scenario))
