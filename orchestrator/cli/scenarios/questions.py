"""Asks the questions about a channel file in a terminal, for `silnr init`."""

import shutil
import textwrap

import typer

from channel_server.inspection.axis_facts import LEGEND
from channel_server.inspection.describe import Description
from channel_server.inspection.interview import Question, interview
from channel_server.inspection.trial import Offer
from orchestrator.cli.display import printable
from schemas.errors import InputError


def ask_for_reading(description: Description) -> Offer:
    """Ask until the answers give a reading that runs and that the user accepts."""
    answers: dict[str, str] = {}
    shown_sizes = None
    for note in description.notes:
        _say(note)
    while True:
        progress = interview(description, answers)
        if progress.result:
            _say(f"\n{progress.result.subject} is read as {progress.result.reading}.")
            for warning in progress.result.warnings:
                _say(f"warning: {warning}")
            if not answers or typer.confirm("Is that right?", default=None):
                return progress.result
            answers, shown_sizes = {}, None
            continue
        if progress.problem:
            if not progress.steps:
                raise InputError(progress.problem)
            _say(f"\nThat does not run: {progress.problem}")
            if len(progress.steps) > 1 and typer.confirm("Start again from the first question?"):
                answers, shown_sizes = {}, None
                continue
        elif progress.sizes != shown_sizes:
            _say(f"\nThat gives {progress.sizes}.")
            shown_sizes = progress.sizes
        answers |= _ask_step(progress.steps[-1])


def _ask_step(questions: list[Question]) -> dict[str, str]:
    """Ask a group of questions. All axes are shown before the first is asked for, since their facts are compared."""
    answers, listed = {}, None
    if axes := [question for question in questions if question.is_axis]:
        print()
        for question in axes:
            _say(f"{question.key}: {question.detail}")
        _say(LEGEND)
    for question in questions:
        if question not in axes or question.choices != listed:
            print()
        if question.choices and question.choices != listed:
            width = max(map(len, listed := question.choices))
            for name, meaning in question.choices.items():
                print(printable(f"  {name:<{width}}  {meaning}").rstrip())
        if question.detail and question not in axes:
            _say(question.detail)
        answers[question.key] = _answer(question, f" ({question.detail.split(',')[0]})" * (question in axes))
    return answers


def _answer(question: Question, reminder: str) -> str:
    text = question.text + reminder
    while True:
        answer = str(typer.prompt(printable(text), prompt_suffix=" " if text.endswith("?") else ": ")).strip()
        try:
            return question.checked(answer)
        except InputError as error:
            _say(str(error).removeprefix("network.axes: "))


def _say(text: str) -> None:
    if text.startswith("\n"):
        print()
    width = min(shutil.get_terminal_size().columns, 120) - 2
    print(textwrap.fill(printable(text.lstrip("\n")), width, subsequent_indent="  ", break_on_hyphens=False))
