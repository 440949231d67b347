"""``python -m bs_agent [SCHEME...]``: forks a station process for each request on stdin, a Unix socket.

The libraries and the compiled solver are thus loaded once and shared in memory. This process never sees a broker
login. A request is two file descriptors: the new station reads its login from the first, and logs to the second.
"""

import gc
import os
import signal
import socket
import sys
from pathlib import Path

from bs_agent.agent import Agent
from bs_agent.precoders import compiled
from mqtt_link.login import Login
from schemas import messages


def fork_stations() -> bool:
    """Return True in each new station, and in this process False once the requests have ended."""
    with socket.socket(fileno=os.dup(0)) as requests:
        while descriptors := socket.recv_fds(requests, 1, 2)[1]:
            if pid := os.fork():
                requests.sendall(pid.to_bytes(8))
            else:
                login, log = descriptors
                for source, target in ((login, 0), (log, 1), (log, 2)):
                    os.dup2(source, target)
            for descriptor in descriptors:
                os.close(descriptor)
            if not pid:
                return True
    return False


if __name__ == "__main__":
    for model in (*messages.KINDS, Login):
        model.model_rebuild()
    compiled.preload()
    gc.freeze()  # otherwise each station's first garbage collection would copy every shared page
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that ended stations leave no zombie processes
    if fork_stations():
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        Agent(Login.read(Path("-")), sys.argv[1:]).run()
