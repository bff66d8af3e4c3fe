"""Parsing of a choice from its label, as people write it."""

from collections.abc import Callable, Iterable, Mapping

from common.errors import Refused
from common.japanese.text import search_key


def choice_parser(choices: Iterable[tuple[str, object]], also: Mapping[str, str] | None = None) -> Callable[[str], str]:
    """Returns a parser from a choice's label, in any width, case or spacing, to its value.

    `also` maps further accepted labels to values.
    """
    by_label = {str(label): value for value, label in choices}
    by_search_key = {search_key(label): value for label, value in {**by_label, **(also or {})}.items()}

    def parse(text: str) -> str:
        value = by_label.get(text) or by_search_key.get(search_key(text))
        if value:
            return value
        raise Refused(f"{'、'.join(by_label)} のいずれかにしてください。")

    return parse
