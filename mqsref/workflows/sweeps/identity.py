"""The digest by which FILE.kept names its sweep.

The text under the digest is part of format 1, and must never change: sweeps that 0.1.0 left
unfinished are recognised by it. It names only the options that were given, so a new option leaves
the digests of earlier sweeps as they are.
"""

import hashlib
from collections.abc import Iterable, Mapping, Sequence

from mqsref.inputs.progressions import Progression, Swept
from mqsref.workflows.sweeps.points import Point


def _list_text(texts: Iterable[str]) -> str:
    return f"[{', '.join(texts)}]"


def _point_text(point: Point) -> str:
    return (
        f"Point(setup={point.setup!r}, blur={point.blur!r}, detectors={point.detectors!r}, "
        f"how={point.how!r}, labels={point.labels!r})"
    )


def _range_text(part: Progression) -> str:
    return (
        f"Progression(first=Decimal('{part.first}'), step=Decimal('{part.step}'), "
        f"count={part.count}, geometric={part.geometric})"
    )


def _digest(one: str, other: str) -> str:
    return hashlib.sha256(f"({one}, {other})".encode("utf-8", "replace")).hexdigest()


def digest_of_grid(axes: Mapping[str, Swept | list[str]], template: Point) -> str:
    entries = (
        f"{name!r}: {_list_text(map(_range_text, axis.parts)) if isinstance(axis, Swept) else axis}"
        for name, axis in axes.items()
    )
    return _digest("{" + ", ".join(entries) + "}", _point_text(template))


def digest_of_table(labels: list[str], points: Sequence[Point]) -> str:
    return _digest(repr(labels), _list_text(map(_point_text, points)))
