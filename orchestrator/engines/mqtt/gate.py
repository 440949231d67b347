"""What stations put on the backhaul: handed to the relayer under a cooperative scheme, and otherwise blocked."""

from orchestrator.engines.mqtt.relay import Relayer
from orchestrator.engines.mqtt.session import Session
from schemas import topics
from schemas.envelope import MalformedError
from schemas.messages import BACKHAUL_COVARIANCE, Covariance, Relay, Share


class Gate:
    def __init__(self, session: Session) -> None:
        self._session, self._journal = session, session.journal
        self.relayer: Relayer | None = None
        """The present drop's, if its scheme cooperates."""
        self._stations = {name: index for index, name in enumerate(session.deployment.stations)}
        self._accused: dict[str, tuple[str, int]] = {}

    def take(self, sender: str, kind: str, payload: bytes) -> None:
        if self.relayer and kind not in (Share.kind, BACKHAUL_COVARIANCE):
            return  # a kind of a later version
        try:
            message = (Covariance if kind == BACKHAUL_COVARIANCE else Share).decode(payload)
        except MalformedError:
            if self.relayer:
                raise
            message = None
        offence = None
        if self.relayer and isinstance(message, Covariance):
            self.relayer.take_covariances(self._stations[sender], message)
        elif self.relayer and isinstance(message, Share) and self.relayer.is_open(message):
            offence = self.relayer.take_share(self._stations[sender], message)
        elif isinstance(message, Share) and (self.relayer or message.run != self._session.run):
            # It is waiting for the relay of a slot that has closed, perhaps in an earlier run: let it move on.
            self._session.link.send_to(sender, Relay.empty(message))
        else:
            offence = "it wrote to the backhaul under a local scheme; nothing was relayed"
        if offence and (scheme := self._journal.scheme):
            self._journal.count(sender, topics.ORCHESTRATOR, "blocked", len(payload))
            # One event a slot: the ledger counts a flood, and the store does not grow with it.
            if self._accused.get(sender) != (scheme, self._journal.slot):
                self._accused[sender] = scheme, self._journal.slot
                self._journal.event("violation", offence, sender)
