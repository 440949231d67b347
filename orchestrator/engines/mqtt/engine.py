"""The `mqtt` engine: deploys a run's brokers and processes, probes the brokers, and conducts the schemes."""

import asyncio
import contextlib
import logging
from collections.abc import Coroutine, Iterable
from pathlib import Path
from typing import Any, Self, TypeVar

from channel_server.layout import Layout
from channel_server.scenario import Scenario
from orchestrator.deploy.deployment import Deployment
from orchestrator.deploy.hosting import Hosting, check_possible
from orchestrator.deploy.processes import ProcessGroup, allow_open_files
from orchestrator.deploy.stations import StationFactory
from orchestrator.engines.control import Control
from orchestrator.engines.faults import FaultPlan
from orchestrator.engines.mqtt.conductor import Conductor
from orchestrator.engines.mqtt.probe import probe
from orchestrator.engines.mqtt.schedule import Schedule
from orchestrator.engines.mqtt.sizes import largest_message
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
    """Refuse what this hosting cannot do, before anything is started."""
    for scheme in scenario.labels:
        if scenario.traits_of(scheme).scope == "network-wide":
            reason = f"{scheme} solves the whole network at once, which no station can"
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
        self._lanes = [[scheme] for scheme in scenario.labels] if hosting.side_by_side else [scenario.labels]
        self.external = hosting.externals(len(layout.stations))

    def __enter__(self) -> Self:
        stations = len(self._layout.stations)
        # The probe holds a socket for each station. A broker has one more while a station reconnects.
        allow_open_files(_SPARE_FILES + 2 * stations * len(self._lanes))
        with contextlib.ExitStack() as stack:
            group = stack.enter_context(ProcessGroup())
            factory = stack.enter_context(StationFactory(group, custom_schemes(self._scenario)))
            self._deployments = [Deployment(self._hosting, stations, group, factory) for _ in self._lanes]
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    async def probe(self) -> Isolation:
        """Test the brokers. Return the weakest finding, or refuse the run for it."""
        findings = await _together(map(self._probe, self._deployments))
        return min(findings, key=lambda found: found.verified)

    async def run(self, run_dir: Path, recorder: Recorder, control: Control) -> None:
        schedule = Schedule(self._scenario, self._faults, self._hosting, recorder, control)
        with contextlib.ExitStack() as stack:
            conductors = []
            for number, (schemes, deployment) in enumerate(zip(self._lanes, self._deployments, strict=True)):
                logs = run_dir / "logs"
                if self._hosting.side_by_side:
                    logs /= f"{number}-{slug(schemes[0])}"
                stack.enter_context(deployment.running(run_dir, logs))
                conductors.append(Conductor(schemes, schedule, deployment, recorder))
            await _together(conductor.run() for conductor in conductors)

    async def _probe(self, deployment: Deployment) -> Isolation:
        witness = deployment.login(topics.ORCHESTRATOR)
        if patient := topics.CHANNEL in self.external:
            _log.info(f"Waiting for the broker at {witness.broker}.")
        size = largest_message(self._scenario, self._layout)
        found = await probe(witness, deployment.probe_logins(), deployment.stations, patient, size)
        if not found.verified and not self._hosting.allow_unverified:
            advice = (
                f"{witness.broker} does not isolate the stations: {found.detail}. "
                "Give it the ACL that `silnr logins` writes, or pass"
            )
            raise InputError(
                f"{advice} allow_unverified=True to run all the same.",
                command_line=f"{advice} --allow-unverified to run all the same.",
            )
        return found


async def _together(coroutines: Iterable[Coroutine[Any, Any, T]]) -> list[T]:
    """Run some coroutines at once. The first to fail ends the others, and its error is raised as it is."""
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(coroutine) for coroutine in coroutines]
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None
    return [task.result() for task in tasks]
