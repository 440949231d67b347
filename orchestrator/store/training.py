"""Moved to `orchestrator.results.training`."""

from orchestrator.results.training import Inputs as Inputs
from orchestrator.results.training import arrays as arrays
from orchestrator.results.training import inputs as inputs
from orchestrator.results.training import precoders as precoders
