"""The broker and the processes of one run."""

import re
import shutil
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mqtt_link.login import Login
from orchestrator.deploy import access, brokers, logins
from orchestrator.deploy.brokers import LocalBroker
from orchestrator.deploy.hosting import Hosting
from orchestrator.deploy.processes import Process, ProcessGroup, log_tail, python
from orchestrator.deploy.stations import ForkedProcess, StationFactory
from schemas import topics


class Deployment:
    """One broker, one channel server and one process per station. External processes are never started or killed."""

    def __init__(self, hosting: Hosting, stations: int, group: ProcessGroup, factory: StationFactory) -> None:
        self.hosting, self._group, self._factory = hosting, group, factory
        self.stations = [topics.station_login(s) for s in range(stations)]
        self.external = hosting.externals(stations)
        self._processes: dict[str, Process | ForkedProcess] = {}
        self._logs = group.folder
        self.broker: LocalBroker | None = None
        names = access.all_logins(stations)
        if hosting.logins:
            self._passwords = logins.read_passwords(hosting.logins, set(names) - set(self.external))
        else:
            self._passwords = access.new_passwords(names)
        if hosting.broker in brokers.KINDS:
            self.broker = LocalBroker(hosting.broker, group, self._passwords, group.folder / "broker.log")
            self.broker.start()

    def login(self, name: str) -> Login:
        url = self.broker.url if self.broker else self.hosting.broker
        return Login(broker=url, username=name, password=self._passwords[name]).at(None, self.hosting.ca_file)

    def probe_logins(self) -> list[Login]:
        """Return the logins to test. An external station's own login is not used: that would disconnect the station."""
        names = [name for name in self.stations if name not in self.external or not self.hosting.logins]
        return [self.login(name) for name in names + [topics.PROBE] * (len(names) < len(self.stations))]

    @contextmanager
    def running(self, run_dir: Path, logs: Path) -> Iterator[None]:
        """Start the processes, and leave login files in the run's folder for the external processes."""
        self._logs, login_folder = logs, run_dir / "logins"
        self._logs.mkdir(parents=True, exist_ok=True)
        need_login_files = [] if self.hosting.logins else self.external
        try:
            for name in need_login_files:
                login_folder.mkdir(mode=0o700, exist_ok=True)
                logins.write_login(login_folder / f"{name}.json", self.login(name))
            for name in (topics.CHANNEL, *self.stations):
                if name not in self.external:
                    self.start(name)
            yield
        finally:
            if need_login_files:
                shutil.rmtree(login_folder, ignore_errors=True)

    def start(self, name: str) -> None:
        self.kill(name)
        login, log = self.login(name).model_dump_json().encode(), self._logs / f"{name}.log"
        if name == topics.CHANNEL:
            self._processes[name] = self._group.start(python("channel_server"), log, login)
        else:
            self._processes[name] = self._factory.start(login, log)

    def kill(self, name: str) -> None:
        if process := self._processes.get(name):
            process.kill()
            process.wait()

    def freeze(self, name: str, frozen: bool) -> None:
        self._processes[name].send_signal(signal.SIGSTOP if frozen else signal.SIGCONT)

    def has_exited(self, name: str) -> bool:
        return name in self._processes and self._processes[name].poll() is not None

    def describe(self, name: str) -> str:
        return f"process {self._processes[name].pid}" if name in self._processes else "an external process"

    def logged_errors(self) -> str:
        """Return the end of the first process log whose last lines have a warning or an error, if there is one."""
        for name in self._processes:
            if re.search(" (WARNING|ERROR) ", tail := log_tail(self._logs / f"{name}.log", 40)):
                return f"\nThe log of {name} ends:\n{tail}"
        return ""

    def log_tail(self, name: str) -> str:
        return log_tail(self._logs / f"{name}.log")
