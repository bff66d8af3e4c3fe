from collections.abc import Callable, Iterable, Mapping

from common.errors import Refused
from common.japanese.text import search_key


def choice_parser(choices: Iterable[tuple[str, object]], also: Mapping[str, str] | None = None) -> Callable[[str], str]:
    """Reads a choice's label in any width, case or spacing. `also` maps other labels to values."""
    labels = {str(label): value for value, label in choices}
    values = {search_key(label): value for label, value in {**labels, **(also or {})}.items()}

    def parse(text: str) -> str:
        value = labels.get(text) or values.get(search_key(text))
        if value:
            return value
        raise Refused(f"{'、'.join(labels)} のいずれかにしてください。")

    return parse
