"""A question in a link: something for its reader to guess before the model's results are shown."""

from collections.abc import Mapping
from typing import NamedTuple, Self

from qnlib.model.model import Model
from qnlib.model.system import index_of
from qnlib.model.wording import MEASURE_NAMES
from qnlib.support.errors import unknown

TEXT, CLASS, MEASURE, SCENARIO = KEYS = "ask", "ask_class", "ask_measure", "ask_scenario"
LONGEST_TEXT = 500


class Question(NamedTuple):
    """Asks for one result of one class, at the model's own load."""

    text: str
    class_name: str
    measure: str
    scenario: str | None  # None for the baseline

    @classmethod
    def in_link(cls, query: Mapping[str, str], model: Model) -> Self | None:
        """None if the link's parameters ask nothing. Raises ModelError if they name what the model lacks."""
        if TEXT not in query:
            return None
        question = cls(
            query[TEXT][:LONGEST_TEXT],
            query.get(CLASS, model.classes[0].name),
            query.get(MEASURE, "response_time"),
            query.get(SCENARIO),
        )
        index_of("class", question.class_name, model.classes)
        if question.scenario is not None:
            index_of("scenario", question.scenario, model.scenarios)
        if question.measure not in MEASURE_NAMES:
            raise unknown("measure", question.measure, list(MEASURE_NAMES))
        return question

    def parameters(self) -> dict[str, str]:
        """The parameters of a link that asks it."""
        return {key: value for key, value in zip(KEYS, self, strict=True) if value is not None}
