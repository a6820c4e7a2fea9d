"""Ask when a file can be read in more than one way, and keep a record of what was decided."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from curveplan.model.errors import InputError
from curveplan.model.wording import listed

# Some of the keys of `Choices`, as JSON data.
Answers = dict[str, Any]
Value = TypeVar("Value")


class Option(NamedTuple):
    """One answer, and the choices that give it."""

    label: str
    choices: Answers


@dataclass(frozen=True)
class Question:
    """Each option's choices include the earlier ones. `labels` are there if any map of them to runs is an answer.

    If it `is_vague`, no option stands out, and a page does better to show the grid of roles.
    """

    text: str
    options: list[Option]
    labels: list[str] = field(default_factory=list)
    chosen: int | None = None
    is_vague: bool = False

    def plain(self) -> dict[str, Any]:
        found = {"text": self.text, "options": [option._asdict() for option in self.options]}
        return found | ({"labels": self.labels} if self.labels else {})


class QuestionError(InputError):
    """The file cannot be read until this is answered."""

    def __init__(self, question: Question) -> None:
        super().__init__(question.text)
        self.question = question


def merged(earlier: Answers, later: Answers) -> Answers:
    """Later answers win, except that maps are joined key by key, and texts to leave out add up."""
    both = earlier | later
    for key in earlier.keys() & later.keys():
        if isinstance(later[key], dict):
            both[key] = earlier[key] | later[key]
        elif key == "missing":
            both[key] = list(dict.fromkeys(earlier[key] + later[key]))
    return {key: value for key, value in both.items() if value is not False and value is not None}


def _says(answers: Answers, option: Option) -> bool:
    return bool(answers) and merged(answers, option.choices) == answers


def quoted(texts: Sequence[str], most: int = 4, last: str = "and") -> str:
    """Such as “a”, “b” and 3 more."""
    parts = [f"“{text[:40]}”" for text in texts[:most]] + [f"{len(texts) - most:,} more"] * (len(texts) > most)
    return listed(parts, last)


@dataclass
class Inquiry:
    """Settles the doubts about one upload.

    `given` is what the user said of it. `remembered` is what they answered for an earlier file of the same layout,
    which counts only where the same doubt arises. With `guessing`, a doubt takes its first option.
    """

    given: Answers = field(default_factory=dict)
    remembered: Answers = field(default_factory=dict)
    guessing: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    decided: dict[str, Question] = field(default_factory=dict)
    answers: Answers = field(default_factory=dict)
    recalled: bool = False
    topics: set[str] = field(default_factory=set)

    def note(self, text: str, topic: str = "") -> None:
        """Only the first note on a topic is kept."""
        if text not in self.notes and topic not in self.topics:
            self.notes.append(text)
            self.topics |= {topic} - {""}

    def warn(self, text: str, topic: str = "") -> None:
        """Not if its topic has been dealt with."""
        if text not in self.warnings and topic not in self.topics:
            self.warnings.append(text)

    def said(self, key: str) -> Mapping[str, Any]:
        """One of the choices that are maps."""
        return dict(self.given.get(key, {}))

    def question(self, text: str, options: Sequence[Option], labels: Sequence[str] = ()) -> Question:
        return Question(text, [Option(label, merged(self.given, own)) for label, own in options], list(labels))

    def recall(self, what: str) -> None:
        self.recalled = True
        self.warn(f"As you answered for an earlier file of this layout: {what}.")

    def decide(
        self,
        text: str,
        options: Sequence[Option],
        default: int | None = None,
        remember: bool = True,
        is_vague: bool = False,
    ) -> int:
        """Which option holds. Raises QuestionError if nobody has said, and there is no default."""
        chosen = next((k for k, option in enumerate(options) if _says(self.given, option)), None)
        if chosen is None and remember:
            chosen = next((k for k, option in enumerate(options) if _says(self.remembered, option)), None)
            if chosen is not None:
                self.recall(options[chosen].label)
        if chosen is not None and remember:
            self.answers = merged(self.answers, options[chosen].choices)
        if chosen is None:
            chosen = 0 if default is None and self.guessing else default
        if chosen is None:
            raise QuestionError(replace(self.question(text, options), is_vague=is_vague))
        if len(options) > 1:
            self.decided[text] = replace(self.question(text, options), chosen=chosen)
        return chosen

    def pick(
        self, text: str, key: str, labels: Mapping[Value, str], default: Value | None = None, remember: bool = True
    ) -> Value:
        """As `decide`, where the answers are values of one of the choices, each with its label."""
        values, options = [*labels], [Option(label, {key: value}) for value, label in labels.items()]
        return values[self.decide(text, options, None if default is None else values.index(default), remember)]
