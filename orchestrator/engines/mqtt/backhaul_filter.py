"""Filters the stations' backhaul messages: relays them under a cooperative scheme, and otherwise blocks them."""

from orchestrator.engines.mqtt.relay import Relayer
from orchestrator.engines.mqtt.session import Session
from schemas import topics
from schemas.envelope import MalformedError
from schemas.messages import BACKHAUL_COVARIANCE, Covariance, Relay, Share


class BackhaulFilter:
    """Passes backhaul messages to the `Relayer`, and records each forbidden one as an isolation violation.

    An isolation violation is an attempt to share information that the scheme does not allow, such as any backhaul
    message under a local scheme.
    """

    def __init__(self, session: Session) -> None:
        self._session, self._event_log = session, session.event_log
        self.relayer: Relayer | None = None
        """The relayer of the current drop, or None if the scheme is not cooperative."""
        self._stations = {name: index for index, name in enumerate(session.deployment.stations)}
        self._last_violation: dict[str, tuple[str, int]] = {}

    def take(self, sender: str, kind: str, payload: bytes) -> None:
        """Relay or block one backhaul message from the station with the login `sender`.

        `kind` is the end of the message's topic. A share for a slot that has ended is answered with an empty relay.
        """
        if self.relayer and kind not in (Share.kind, BACKHAUL_COVARIANCE):
            return  # ignore a message kind from a later version
        try:
            message = (Covariance if kind == BACKHAUL_COVARIANCE else Share).decode(payload)
        except MalformedError:
            if self.relayer:
                raise
            message = None
        violation = None
        if self.relayer and isinstance(message, Covariance):
            self.relayer.take_covariances(self._stations[sender], message)
        elif self.relayer and isinstance(message, Share) and self.relayer.is_open(message):
            violation = self.relayer.take_share(self._stations[sender], message)
        elif isinstance(message, Share) and (self.relayer or message.run != self._session.run):
            # The station waits for a slot that has closed, perhaps in an earlier run. An empty relay releases it.
            self._session.link.send_to(sender, Relay.empty(message))
        else:
            violation = "the station wrote to the backhaul under a local scheme; nothing was relayed"
        if violation and (scheme := self._event_log.scheme):
            self._event_log.count(sender, topics.ORCHESTRATOR, "blocked", len(payload))
            # Record at most one event per station and slot, so that a flood of messages cannot fill the store.
            if self._last_violation.get(sender) != (scheme, self._event_log.slot):
                self._last_violation[sender] = scheme, self._event_log.slot
                self._event_log.event("violation", violation, sender)
