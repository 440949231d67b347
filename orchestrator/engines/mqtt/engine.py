"""The `mqtt` engine: starts a run's brokers and processes, tests the brokers' isolation, and runs the schemes."""

import asyncio
import contextlib
import logging
from collections.abc import Coroutine, Iterable
from pathlib import Path
from typing import Any, Self, TypeVar

from bs_agent import schemes
from channel_server.layout import Layout
from channel_server.scenario import Scenario
from orchestrator.deploy.deployment import Deployment
from orchestrator.deploy.hosting import Hosting, check_possible
from orchestrator.deploy.processes import ProcessGroup, allow_open_files
from orchestrator.deploy.stations import StationFactory
from orchestrator.engines.control import Control
from orchestrator.engines.faults import FaultPlan
from orchestrator.engines.mqtt.probe import probe
from orchestrator.engines.mqtt.sizes import largest_message
from orchestrator.engines.mqtt.slot_loop import SlotLoop
from orchestrator.engines.mqtt.slot_timing import SlotTiming
from orchestrator.inputs.lineup import custom_schemes
from orchestrator.store.folders import slug
from orchestrator.store.recorder import Recorder
from orchestrator.store.records import Isolation
from schemas import topics
from schemas.errors import InputError

_SPARE_FILES = 128

_log = logging.getLogger("silnr")

T = TypeVar("T")


def check(scenario: Scenario, layout: Layout, faults: FaultPlan, hosting: Hosting) -> None:
    """Refuse the schemes and faults that cannot run with this hosting, before any process starts."""
    for scheme in scenario.labels:
        if scenario.traits_of(scheme).scope == "network-wide":
            reason = f"{scheme} needs the channels of the whole network, which no station process gets"
            raise InputError(f"{reason}: use the local engine", command_line=f"{reason}: add --engine local")
    hosting.check(len(layout.stations), len(scenario.schemes))
    externals = hosting.externals(len(layout.stations))
    for span in faults.spans:
        check_possible(span.fault, topics.station_login(span.station), hosting.broker, externals)


class MqttEngine:
    """Use as a context manager, which starts the brokers. Leaving it ends every process.

    One deployment serves all the schemes, local ones first. Side by side, each scheme has its own, so a
    process that is sent a peer's CSIT never computes a local scheme's precoder.
    """

    def __init__(self, scenario: Scenario, layout: Layout, faults: FaultPlan, hosting: Hosting) -> None:
        self._scenario, self._layout, self._faults, self._hosting = scenario, layout, faults, hosting
        self._scheme_groups = [[scheme] for scheme in scenario.labels] if hosting.side_by_side else [scenario.labels]
        self.external = hosting.externals(len(layout.stations))

    def __enter__(self) -> Self:
        stations = len(self._layout.stations)
        # The probe holds a socket for each station. A broker has one more while a station reconnects.
        allow_open_files(_SPARE_FILES + 2 * stations * len(self._scheme_groups))
        with contextlib.ExitStack() as stack:
            schemes.pin(self._scenario.schemes)  # the users' report functions run in this process
            stack.callback(schemes.release)
            group = stack.enter_context(ProcessGroup())
            factory = stack.enter_context(StationFactory(group, custom_schemes(self._scenario)))
            self._deployments = [Deployment(self._hosting, stations, group, factory) for _ in self._scheme_groups]
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    async def probe(self) -> Isolation:
        """Test each broker's isolation, and return the worst result. Refuse a leaking broker unless that is allowed."""
        findings = await _run_all(map(self._probe, self._deployments))
        return min(findings, key=lambda found: found.verified)

    async def run(self, run_dir: Path, recorder: Recorder, control: Control) -> None:
        timing = SlotTiming(self._scenario, self._faults, self._hosting, recorder, control)
        with contextlib.ExitStack() as stack:
            loops = []
            for number, (labels, deployment) in enumerate(zip(self._scheme_groups, self._deployments, strict=True)):
                logs = run_dir / "logs"
                if self._hosting.side_by_side:
                    logs /= f"{number}-{slug(labels[0])}"
                stack.enter_context(deployment.running(run_dir, logs))
                loops.append(SlotLoop(labels, timing, deployment, recorder))
            await _run_all(loop.run() for loop in loops)

    async def _probe(self, deployment: Deployment) -> Isolation:
        monitor = deployment.login(topics.ORCHESTRATOR)
        if wait_for_broker := topics.CHANNEL in self.external:
            _log.info(f"Waiting for the broker at {monitor.broker}.")
        size = largest_message(self._scenario, self._layout)
        found = await probe(monitor, deployment.probe_logins(), deployment.stations, wait_for_broker, size)
        if not found.verified and not self._hosting.allow_unverified:
            advice = (
                f"{monitor.broker} does not isolate the stations: {found.detail}. "
                "Start the broker with the access control list (ACL) that `silnr logins` writes, or pass"
            )
            raise InputError(
                f"{advice} allow_unverified=True to run anyway.",
                command_line=f"{advice} --allow-unverified to run anyway.",
            )
        return found


async def _run_all(coroutines: Iterable[Coroutine[Any, Any, T]]) -> list[T]:
    """Run coroutines concurrently. The first failure cancels the others, and is raised outside any group."""
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(coroutine) for coroutine in coroutines]
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None
    return [task.result() for task in tasks]
