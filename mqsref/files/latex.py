"""A LaTeX tabular, as lines with tabs between their cells."""

import re
from collections.abc import Iterator, Sequence

_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_BEGIN = re.compile(
    rf"\\begin\{{(?:tabular[*xy]\}}\s*{_GROUP}|(?:tabular|longtable|array)\}})"
    rf"(?:\s*\[\w\])?\s*{_GROUP}"
)
_END = r"\\end\{(?:tabular[*xy]?|longtable|array)\}"
_ROW_END = re.compile(r"\\\\\*?(?:\[[^]]*\])?|\\tabularnewline")
_RULE = re.compile(
    r"\\(?:\w*rule|[hc]line|addlinespace|noalign|end\w+)(?:\(\w*\)|\[.*?\]|\{.*?\})*"
)
_SPAN = re.compile(rf"\\multi(column|row)(?:\[\w\])?\{{(\d{{1,3}})\}}{_GROUP}")
_MARKUP = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (rf"\\(?:cite\w*|label|caption|footnote\w*|[hv]?phantom){_GROUP}", ""),
        (r"\\(?:text|math)?(?:bf|it|rm|sf|tt|sc|normal)\b|\$|\\[()!]", ""),
        (r"\\(?:text|num|emph|bm|left|right|makecell|shortstack)\b", ""),
        (r"\\textsuperscript", "^"),
        (r"\\textminus", "-"),
        (r"\\text(?=pm|times)", r"\\"),
        (r"\\[ ,;:]|~|\s+", " "),
        (r"\^ ?\{([^{}]*)\}", r"^(\1)"),
        (r"\\(?=[%&_#])|[{}]", ""),
    )
]


def is_latex(lines: Sequence[str]) -> bool:
    return any(_BEGIN.search(x) or ("&" in x and x.rstrip().endswith("\\\\")) for x in lines)


def _records(lines: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Each with the number of its first line. If there is a tabular, only its body counts. Inside
    braces or an inner tabular, the end of a row only breaks a cell's text."""
    depth, pending, first = int(not any(map(_BEGIN.search, lines))), "", 0
    for number, line in enumerate(lines, 1):
        text, _, comment = re.sub(r"(?<!\\)%", "\0", line, count=1).partition("\0")
        if depth and "&" in comment:
            yield number, "%" + _ROW_END.sub("", comment)
        for part in re.split(f"({_BEGIN.pattern}|{_END}|{_ROW_END.pattern})", text):
            is_end = bool(re.match(_END, part))
            is_break = is_end or _ROW_END.match(part)
            if is_break and depth == 1 and (is_end or pending.count("{") <= pending.count("}")):
                yield first, pending
                pending = ""
            elif depth and not is_break and not _BEGIN.match(part):
                first = first if pending.strip() else number
                pending = f"{pending} {_RULE.sub('', part)}".lstrip()
            depth = max(depth + bool(_BEGIN.match(part)) - is_end, 0)
    yield first, pending


def latex_lines(lines: Sequence[str]) -> Iterator[tuple[int, str]]:
    """A cell that spans rows or columns is repeated in each of them, unless it is a title."""
    from_above: dict[int, list[str]] = {}
    for number, record in filter(lambda x: x[1].strip(), _records(lines)):
        cells: list[str] = []
        parts = re.split(r"(?<!\\)&", record)
        is_title = sum(bool(x.strip()) for x in parts) == 1
        for cell in parts:
            spans, text = dict(_SPAN.findall(cell)), _SPAN.sub("", cell)
            for pattern, plain in _MARKUP:
                text = pattern.sub(plain, text)
            if record[0] != "%" and (above := from_above.get(len(cells))):
                text = text.strip() or above[-1]
                above.pop()
            if "row" in spans:
                from_above[len(cells)] = [text] * (int(spans["row"]) - 1)
            cells += [text.strip()] * (1 if is_title else int(spans.get("column", 1)))
        yield number, "\t".join(cells)
