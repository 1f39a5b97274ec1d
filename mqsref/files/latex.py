"""A LaTeX tabular, as lines with tabs between their cells."""

import re
from collections.abc import Iterator, Sequence

_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_TABULAR = r"\{(?:tabular[*xy]?|longtable|array)\}"
_BEGIN = re.compile(rf"\\begin{_TABULAR}(?:\s*\[\w\]|\s*{_GROUP}){{1,3}}")
_ROW_END = re.compile(r"\\\\\*?(?:\[[^]]*\])?|\\tabularnewline")
_RULE = re.compile(
    r"\\(?:\w*rule|[hc]line|addlinespace|noalign|end\w+)(?:\(\w*\)|\[.*?\]|\{.*?\})*"
)
_SPAN = re.compile(rf"\\multi(column|row)\{{(\d{{1,3}})\}}{_GROUP}")
_MARKUP = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (rf"\\(?:cite\w*|label|caption|footnote\w*|[hv]?phantom){_GROUP}", ""),
        (r"\\(?:text\w*|math\w+|num|emph|bm|rm|bf|it|left|right)\b|\$|\\[()!]", ""),
        (r"\\[ ,;:]|~|\s+", " "),
        (r"\^ ?\{([^{}]*)\}", r"^(\1)"),
        (r"\\(?=[%&_#])|[{}]", ""),
    )
]


def is_latex(lines: Sequence[str]) -> bool:
    return any(_BEGIN.search(x) or ("&" in x and x.rstrip().endswith("\\\\")) for x in lines)


def _records(lines: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Each with the number of its first line. If there is a tabular, only its body counts."""
    is_inside, pending, first = not any(map(_BEGIN.search, lines)), "", 0
    for number, line in enumerate(lines, 1):
        text, _, comment = re.sub(r"(?<!\\)%", "\0", line, count=1).partition("\0")
        if is_inside and "&" in comment:
            yield number, "%" + _ROW_END.sub("", comment)
        if begin := _BEGIN.search(text):
            is_inside, text = True, text[begin.end() :]
        text, *after = re.split(rf"\\end{_TABULAR}", text)
        for at, part in enumerate(_ROW_END.split(text + "\\\\" * len(after)) if is_inside else ()):
            if at:
                yield first, pending
            part = _RULE.sub("", part)
            pending, first = (
                (part, number) if at or not pending.strip() else (f"{pending} {part}", first)
            )
        is_inside = is_inside and not after
    yield first, pending


def latex_lines(lines: Sequence[str]) -> Iterator[tuple[int, str]]:
    """A cell that spans several rows is repeated in each of them."""
    from_above: dict[int, list[str]] = {}
    for number, record in filter(lambda x: x[1].strip(), _records(lines)):
        cells: list[str] = []
        for cell in re.split(r"(?<!\\)&", record):
            spans, text = dict(_SPAN.findall(cell)), _SPAN.sub("", cell)
            for pattern, plain in _MARKUP:
                text = pattern.sub(plain, text)
            if record[0] != "%" and (above := from_above.get(len(cells))):
                text = text.strip() or above[-1]
                above.pop()
            if "row" in spans:
                from_above[len(cells)] = [text] * (int(spans["row"]) - 1)
            cells += [text.strip()] + [""] * (int(spans.get("column", 1)) - 1)
        yield number, "\t".join(cells)
