"""The questions that turn a channel file into a `[network]` table. `silnr init` and the page ask the same ones.

`interview` keeps no state: it takes the answers so far, and returns every question that those answers lead to.
No question has a default answer.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from channel_server.files.axes import parse
from channel_server.files.checks.unused import companions, per_user
from channel_server.files.formats.axis_names import axis_name
from channel_server.files.patterns import PLACEHOLDERS
from channel_server.files.reading import Reading
from channel_server.files.source import Source
from channel_server.inspection.arrays import Candidate
from channel_server.inspection.axis_facts import AxisFacts, axis_facts
from channel_server.inspection.describe import NO_CHANNELS, Description
from channel_server.inspection.trial import Offer, Table, missing_keys, open_source, sizes, try_reading
from schemas.errors import InputError, suggest

AXES = {
    "antenna": "antennas of a station",
    "user": "users (UEs)",
    "station": "base stations or access points",
    "slot": "time, or fading samples of the same users",
    "drop": "samples that each have new user positions",
    "subcarrier": "subcarriers, each run as a slot",
    "band": "subbands of one slot, which share the power",
    "user_antenna": "antennas of a user",
    "cell": "cells, where the user axis counts within a cell",
    "path": "paths, which are summed",
    "station*antenna": "stacked: the antennas of station 0, then of station 1, ...",
    "cell*user": "stacked: the users of cell 0, then of cell 1, ...",
    "user*user_antenna": "stacked: the antennas of user 0, then of user 1, ...",
}
_AXES_OF_REAL_ARRAYS = {
    "re_im": "the real and the imaginary part",
    "re_im*antenna": "stacked: all antennas' real parts, then their imaginary parts",
    "antenna*re_im": "stacked: each antenna's real part, then its imaginary part",
}
_VALUES = {
    "real": "real parts, or real channels",
    "amplitude": "magnitudes |h|",
    "power": "powers |h|^2",
    "db": "gains in dB",
}
_GAIN_UNITS = {
    "power": "a linear power gain, which multiplies |h|^2",
    "amplitude": "a linear amplitude gain, which multiplies h",
    "db": "a gain in dB, such as -110",
    "loss-db": "a loss in dB, such as 110",
}
_NONE = "none"
_OPEN_QUESTIONS = {
    "users": (
        "Which users should run?",
        "The file has too many users. Give a number to draw, or a list such as 0, 40, 80.",
    ),
    "power_dbm": (
        "Transmit power of a station (dBm)",
        "One number, such as 40 for 10 W, or a list with one for each station.",
    ),
    "noise_dbm": (
        "Noise power (dBm)",
        "With path loss in the channels, such as -94 (20 MHz, 7 dB noise figure). "
        "For channels of unit gain, the transmit power minus the SNR in dB.",
    ),
}


@dataclass(frozen=True)
class Question:
    key: str
    text: str
    detail: str = ""
    """Facts from the file that help to answer the question, or the format of the answer."""
    choices: dict[str, str] = field(default_factory=dict)
    """The usual answers, each with its meaning. Empty for a number or a list."""
    is_closed: bool = True
    """Whether the answer must be one of the choices."""

    @property
    def is_axis(self) -> bool:
        return self.key.startswith(("axis ", "number "))

    def checked(self, answer: str) -> str:
        """Return a typed answer as `interview` takes it. Raise an `InputError` if its form is wrong."""
        if self.is_axis:
            answer = "*".join(axis_name(word) or word.strip().lower() for word in answer.split("*"))
        if answer in self.choices:
            return answer
        if self.is_closed:
            raise InputError(suggest(answer, list(self.choices)))
        if self.is_axis:
            parse([answer], Reading(path=""))
        elif not self.choices and isinstance(_number_or_list(answer), str):
            raise InputError(f"'{answer}' is not a number.")
        return answer


@dataclass
class Progress:
    """The questions and results that the answers so far lead to."""

    steps: list[list[Question]] = field(default_factory=list)
    """The questions so far, in groups that can be answered together. Only the last group may lack answers."""
    sizes: str | None = None
    """The stations, antennas, users and slots, once the axes are known."""
    problem: str | None = None
    """The error that these answers cause, if any."""
    result: Offer | None = None
    """The resulting `[network]` table, once every question is answered."""


class _UnansweredError(Exception):
    """The next questions depend on an answer that has not been given."""


def interview(description: Description, answers: Mapping[str, str]) -> Progress:
    """Return the questions that some answers lead to, and the `[network]` table if all are answered."""
    dialogue = _Dialogue(description, answers)
    try:
        dialogue.run()
    except _UnansweredError:
        pass
    except InputError as error:
        dialogue.progress.problem = str(error).removeprefix(f"{dialogue.table.get('path')}: ")
    return dialogue.progress


class _Dialogue:
    """Builds `table` from the answers, step by step, until an answer is missing or wrong."""

    def __init__(self, description: Description, answers: Mapping[str, str]) -> None:
        self._description, self._answers = description, answers
        self.progress = Progress()
        self.table: Table = {}

    def run(self) -> None:
        candidate = self._array()
        if candidate.settled is None:
            self._axes(candidate)
        else:
            self.table = {"path": candidate.path} | candidate.settled
        source = open_source(self.table | ({} if candidate.first.is_complex else self._decibels_allowed()))
        self.progress.sizes = sizes(source)
        if not source.tensor.is_complex and not source.tensor.has("re_im"):
            self._real_values(source)
        if not source.is_export:
            self._gain(open_source(self.table))
        self._cells_and_powers(open_source(self.table))
        try:
            self.progress.result = try_reading(self.table, candidate.title)
        except InputError as error:
            if "network.cell_base" not in str(error):
                raise
            choices = {"0": "as in Python", "1": "as in MATLAB"}
            self.table["cell_base"] = int(
                self._ask_one("cell_base", "What is the number of the first station?", choices)
            )
            self.progress.result = try_reading(self.table, candidate.title)

    def _decibels_allowed(self) -> Table:
        """Until the unit of a real array is known, an infinite entry may be a link with no channel, in dB."""
        return {} if "re_im" in self.table.get("axes", "") else {"unit": "db"}

    def _ask(self, *questions: Question) -> list[str]:
        self.progress.steps += [list(questions)] if questions else []
        answers = [self._answers.get(question.key, "").strip() for question in questions]
        for question, answer in zip(questions, answers, strict=True):
            if not answer or (question.is_closed and answer not in question.choices):
                raise _UnansweredError
        return answers

    def _ask_one(self, key: str, text: str, choices: dict[str, str]) -> str:
        return self._ask(Question(key, text, choices=choices))[0]

    def _ask_for_variable(self, key: str, text: str, names: list[str], otherwise: str) -> bool:
        """Set `key` to the variable that the user chooses. Return whether one was chosen."""
        answer = self._ask_one(key, text, dict.fromkeys(names, "") | {_NONE: otherwise}) if names else _NONE
        self.table |= {} if answer == _NONE else {key: answer}
        return answer != _NONE

    def _array(self) -> Candidate:
        found = {candidate.title: candidate for candidate in self._description.candidates}
        if len(found) > 1:
            choices = {title: _shape_and_type(candidate) for title, candidate in found.items()}
            return found[self._ask_one("array", "Which array holds the channels?", choices)]
        if not found:
            raise InputError(NO_CHANNELS)
        return next(iter(found.values()))

    def _axes(self, candidate: Candidate) -> None:
        facts = axis_facts(candidate, self._description.catalogue)
        asked = [axis for axis in facts if not axis.is_named]
        answers = self._ask(*(_axis_question(candidate, axis) for axis in asked))
        given = dict(zip((axis.label for axis in asked), answers, strict=True))
        self.table = candidate.keys(given[axis.label] for axis in facts if axis.is_number)
        if len(self._description.catalogue.first) == 1:
            del self.table["variable"]
        axes = ",".join(given.get(axis.label) or str(axis.name) for axis in facts if not axis.is_number)
        axes = axes.lower().replace(" ", "")
        if "user*user_antenna," in f"{axes},":
            count = self._ask(Question("user_antennas", "How many antennas does each user have?", is_closed=False))[0]
            axes = axes.replace("user*user_antenna", f"user*user_antenna:{count}")
        if "station*antenna," in f"{axes},":
            detail = "One number, or a list such as 4, 2, 2."
            question = Question("antennas", "How many antennas does each station have?", detail, is_closed=False)
            self.table["antennas"] = _number_or_list(self._ask(question)[0])
        self.table["axes"] = axes

    def _real_values(self, source: Source) -> None:
        twins = [name for name, other in companions(source).items() if other.shape == source.tensor.first.shape]
        unit = self._ask_one("unit", "The values are real. What are they?", _VALUES)
        if unit == "real":
            self._ask_for_variable("imaginary", "Which variable holds the imaginary parts?", twins, "real channels")
            return
        self.table["unit"] = unit
        if self._ask_for_variable("phase", "Which variable holds the phases?", twins, "the file has no phases"):
            choices = {"rad": "radians", "deg": "degrees"}
            self.table["phase_unit"] = self._ask_one("phase_unit", "What is the unit of the phases?", choices)

    def _gain(self, source: Source) -> None:
        found = {variable.name: variable.axes for variable in per_user(source) if not variable.holds_stations}
        text = "Is one of these a path gain or loss that the channels do not include?"
        if self._ask_for_variable("gain", text, list(found), "the channels are complete"):
            name = self.table["gain"]
            questions = [Question("gain_unit", f"What does {name} hold?", choices=_GAIN_UNITS)]
            if len(found[name]) > 1:
                questions.append(
                    Question("gain_axes", f"What are the axes of {name}?", "", dict.fromkeys(found[name], ""))
                )
            unit, axes, *_ = *self._ask(*questions), found[name][0]
            self.table |= {"gain_axes": axes, "gain_unit": unit}

    def _cells_and_powers(self, source: Source) -> None:
        questions = []
        for key in missing_keys(self.table, source):
            if key == "cell":
                choices = {"strongest": "the station with the highest mean received power"}
                choices |= {
                    v.name: "the station numbers in this variable" for v in per_user(source) if v.holds_stations
                }
                detail = f"Type {' or '.join(choices)}, or list each user's station, such as 0, 0, 1."
                questions.append(Question(key, "Which station serves each user?", detail, choices, is_closed=False))
            else:
                questions.append(Question(key, *_OPEN_QUESTIONS[key], is_closed=False))
        for question, answer in zip(questions, self._ask(*questions), strict=True):
            self.table[question.key] = answer if answer in question.choices else _number_or_list(answer)


def _axis_question(candidate: Candidate, axis: AxisFacts) -> Question:
    if axis.is_number:
        choices = {name: meaning for name, meaning in AXES.items() if name in PLACEHOLDERS}
        text = f"What does {axis.label.replace('number', '# number')} in {candidate.title} count?"
    else:
        choices = AXES | ({} if candidate.first.is_complex else _AXES_OF_REAL_ARRAYS)
        text = f"What does {axis.label} of {candidate.title} count?"
    return Question(axis.label, text, axis.as_text(), choices, is_closed=axis.is_number)


def _shape_and_type(candidate: Candidate) -> str:
    shape, arrays = " x ".join(map(str, candidate.first.shape)), len(candidate.found.variables)
    return f"{arrays} arrays of " * (arrays > 1) + f"{shape}, {'complex' if candidate.first.is_complex else 'real'}"


def _number_or_list(answer: str) -> Any:
    """Read `4`, `40 dBm`, `4, 2, 2` or `[4, 2, 2]`. Other text is returned unchanged."""
    text = answer.replace("\N{MINUS SIGN}", "-").removeprefix("+").lower().removesuffix("dbm")
    try:
        return json.loads(f"[{text}]" if "," in text and not text.startswith("[") else text)
    except (ValueError, RecursionError):
        return answer
