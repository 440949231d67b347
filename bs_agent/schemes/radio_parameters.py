"""The scheme parameters that the channel server applies: the choice of victims, and the users' reports."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from schemas.errors import InputError
from schemas.explain import explain
from schemas.schemes import HEARING_DB, Reporting, Victims
from schemas.section import Decibels, Section


class _Hearing(Section):
    victims: Victims = "cluster"
    hearing_db: Decibels = HEARING_DB


def radio_traits(scheme: str, values: Mapping[str, Any], given: Mapping[str, Any], reports: bool) -> dict[str, Any]:
    """Return the fields of `Traits` that follow from a scheme's parameter `values`, of which the user set `given`."""
    try:
        hearing = _Hearing(**{key: values[key] for key in _Hearing.model_fields if key in values})
        reporting = (
            Reporting(**{key: values[key] for key in Reporting.model_fields if key in values}) if reports else None
        )
    except ValidationError as error:
        model = _Hearing if error.title == _Hearing.__name__ else Reporting
        raise InputError(f"scheme {scheme}: {explain(error, model)}") from None
    listens = reports or hearing.victims == "heard"
    if "hearing_db" in given and "hearing_db" in values and not listens:
        raise InputError(f"scheme {scheme}: hearing_db changes nothing without victims=heard")
    return {"victims": hearing.victims, "hearing_db": hearing.hearing_db if listens else None, "reporting": reporting}
