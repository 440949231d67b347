"""The feedback that links one slot to the next: users' measurements, link adaptation and traffic queues.

Each part has its own type. To add a part, write its type in the module that computes the part, and add one field to
`Feedback`.
"""

from functools import cache
from typing import Any, get_args

from pydantic import model_serializer, model_validator

from channel_server.reception.link_adaptation import LinkState
from channel_server.reports.delivery import ReportOverhead
from channel_server.reports.measurements import Measurements
from channel_server.reports.pricing import PriceMeans
from channel_server.traffic import Queues
from schemas.envelope import Fields


class Feedback(Fields):
    """The feedback of one slot. A part that the scenario and the scheme do not use is None.

    In a message and in the store, the fields of all parts form one flat map, so no two parts may share a field name.
    """

    price_means: PriceMeans | None = None
    measurements: Measurements | None = None
    overhead: ReportOverhead | None = None
    link: LinkState | None = None
    queues: Queues | None = None

    def __bool__(self) -> bool:
        return any(part is not None for _, part in self)

    @model_serializer
    def _as_flat_map(self) -> dict[str, Any]:
        return {key: value for _, part in self if part for key, value in part.model_dump(exclude_none=True).items()}

    @model_validator(mode="before")
    @classmethod
    def _from_flat_map(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.keys() <= cls.model_fields.keys():
            return given
        return {name: given for name, keys in _keys_of_parts().items() if keys & given.keys()}


@cache
def _keys_of_parts() -> dict[str, set[str]]:
    return {name: set(get_args(field.annotation)[0].model_fields) for name, field in Feedback.model_fields.items()}
