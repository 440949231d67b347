"""One base station: its precoders, and the process that serves them over MQTT."""

from bs_agent.api import Precoding, check_optimality, precode
from bs_agent.precoders.optimality import Optimality
from bs_agent.schemes.local_csit import LocalCsit

__all__ = ["LocalCsit", "Optimality", "Precoding", "check_optimality", "precode"]
