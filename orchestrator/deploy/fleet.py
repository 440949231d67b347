"""The former name of `RunningServices`."""

from orchestrator.containers.services import RunningServices

Fleet = RunningServices
