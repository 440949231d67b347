"""Serves the application from a thread, so that a run can use the main one."""

import contextlib
import os
import re
import secrets
import socket
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Self
from urllib.parse import quote

import uvicorn

from orchestrator.containers.services import RunningServices
from orchestrator.deploy.processes import ProcessGroup
from orchestrator.inputs.text import read_text
from orchestrator.web.app import create_app
from orchestrator.web.custom import CustomSchemes
from orchestrator.web.guard import is_loopback
from orchestrator.web.workspace import Workspace
from schemas.errors import InputError


class Dashboard:
    """Use as a context manager. Leaving it stops the runs and sweeps that were started through it."""

    def __init__(
        self,
        runs: Path,
        data: Path | None,
        host: str,
        port: int,
        token_file: Path | None,
        services: RunningServices | None = None,
        schemes: Sequence[str] = (),
    ) -> None:
        """`schemes` are the custom schemes that the page may run."""
        self._custom = CustomSchemes(schemes)
        if data and not data.is_dir():
            raise InputError(f"the data folder {data} does not exist")
        self._runs, self._data, self._host, self._port, self._services = runs, data, host, port, services
        self._token = read_text(token_file).strip() if token_file else os.getenv("SILNR_TOKEN") or None
        if self._token is not None and not re.fullmatch(r"[\w.~-]{16,}", self._token, re.ASCII):
            raise InputError("a token needs 16 or more characters: letters, digits, and any of . _ ~ -")
        if self._token is None and not is_loopback(host):
            self._token = secrets.token_urlsafe(24)

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            listener = stack.enter_context(self._listen())
            self._port = listener.getsockname()[1]
            group = stack.enter_context(ProcessGroup())
            self._workspace = Workspace(self._runs, self._data, self._custom, group, self._services)
            app = create_app(self._workspace, self._token)
            settings = uvicorn.Config(app, log_level="error", lifespan="off", ws="none", timeout_graceful_shutdown=2)
            self._server = uvicorn.Server(settings)
            self._thread = threading.Thread(target=self._server.run, args=([listener],), daemon=True)
            self._thread.start()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        with self._stack:
            self._workspace.jobs.stop_all()
            self._workspace.closing = self._server.should_exit = True
            self._thread.join(5)

    def url(self, run_id: str | None = None) -> str:
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self._host, self._host)
        address = f"http://{f'[{host}]' if ':' in host else host}:{self._port}/"
        return address + (f"?token={self._token}" if self._token else "") + (f"#{quote(run_id)}" if run_id else "")

    def wait(self) -> None:
        """Serve until Ctrl-C."""
        with contextlib.suppress(KeyboardInterrupt):
            threading.Event().wait()

    def _listen(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self._host else socket.AF_INET
        try:
            listener = socket.create_server((self._host, self._port), family=family)
        except (OSError, UnicodeError, TypeError) as error:
            why = str(getattr(error, "strerror", error)).partition(" (while")[0]
            text = f"cannot listen on {self._host}:{self._port}: {why}. Choose another"
            raise InputError(f"{text} host or port.", command_line=f"{text} --host or --port.") from None
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # its connections inherit this
        return listener
