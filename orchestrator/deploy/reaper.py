"""Deletes a run's temporary folder and kills its process group when the orchestrator ends, even by SIGKILL.

Run as a script with a pipe from the parent as stdin. Only the parent's exit closes that pipe.
"""

import os
import shutil
import signal
import sys

if __name__ == "__main__":
    # An orphaned group with a stopped member is sent SIGHUP, which must not end this process first.
    for ignored in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(ignored, signal.SIG_IGN)
    sys.stdin.buffer.read()
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    os.killpg(0, signal.SIGKILL)
