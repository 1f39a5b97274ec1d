"""The text that mqsvis_tile prints and mqsvis_gather reads: one "name value" to a line."""

from dataclasses import dataclass
from decimal import Decimal

from mqsref.errors import InputError
from mqsref.files.text import file_error, read_text
from mqsref.inputs.numbers import (
    Number,
    decimal_text,
    rejection,
    shown,
    to_decimal,
    whole,
    wide_context,
)
from mqsref.inputs.options import blurs_from
from mqsref.inputs.ranges import LARGEST_COUNT
from mqsref.inputs.setup import Setup
from mqsref.kernel.window import PLAIN_SUMS, Sums, sum_name

FORMAT_NAME, FORMAT_VERSION = "mqsvis_tile_format", 1

BLURS = blurs_from(["1", "1.5", "15", "150"], "normalised")

_SUMS = (
    *PLAIN_SUMS,
    "maximum",
    "overlap",
    *(sum_name(name, blur) for blur in BLURS for name in ("total", "overlap")),
)
_HEADER = ("m", "Dth", "R", "N2", "true_N2", "tilesize", "tilex", "tiley")
_END = "end"
_MOST_BYTES = 100_000


def mqsvis_setup(m: Number, dth: Number, loss: Number = 0) -> Setup:
    return Setup(m=m, preselect="difference", threshold=dth, loss=loss)


def normalisation_from(value: Number) -> Decimal:
    number = to_decimal(value)
    if number is None or number <= 0:
        raise rejection("N2", "the number above 0 that mqsvis_norm prints", value)
    return number


def n2_ratio(n2: Decimal, other: Decimal) -> float:
    return float(wide_context(20).divide(n2, other))


def is_workable(scale: float) -> bool:
    """Whether the sums stay within doubles, if N2 is so many times the true one."""
    return 1e-100 < scale < 1e100


@dataclass(frozen=True, kw_only=True)
class Tile:
    """The sums over the tile (x, y) and its mirror image, made with the normalisation `n2`."""

    setup: Setup
    n2: Decimal
    true_n2: Decimal
    size: int
    x: int
    y: int
    sums: Sums


def setup_fields(setup: Setup) -> dict[str, str]:
    assert setup.m is not None
    return {"m": decimal_text(setup.m), "Dth": str(setup.threshold), "R": decimal_text(setup.loss)}


def tile_text(tile: Tile) -> str:
    numbers = decimal_text(tile.n2), decimal_text(tile.true_n2), tile.size, tile.x, tile.y
    header = zip(_HEADER, (*setup_fields(tile.setup).values(), *numbers), strict=True)
    lines = [(FORMAT_NAME, FORMAT_VERSION), *header, *((x, repr(tile.sums[x])) for x in _SUMS)]
    return "".join(f"{name} {value}\n" for name, value in lines) + _END


def read_tile(path: str) -> Tile:
    lines = [line.split() for line in read_text(path, _MOST_BYTES).lines]
    try:
        return _parsed([words for words in lines if words])
    except InputError as error:
        raise InputError(f"{file_error(path, '')}{error}") from None


def _parsed(lines: list[list[str]]) -> Tile:
    # A cluster's log may hold a warning before the tile, and the scheduler's report after it.
    starts = [at for at, words in enumerate(lines) if words[0] == FORMAT_NAME]
    if len(starts) > 1:
        raise InputError("it holds more than one tile: write it with > and not >>")
    if not starts:
        raise InputError("it is empty, cut short, or not a tile from this mqsvis_tile")
    first, *lines = lines[starts[0] :]
    if len(first) > 1 and first[1:] != [str(FORMAT_VERSION)]:
        raise InputError(f"its format version is {shown(first[1])}: a newer mqsref may read it")
    if [_END] not in lines:
        raise InputError("it is cut short: run mqsvis_tile again for this tile")
    lines = lines[: lines.index([_END])]
    if [words[0] for words in lines if len(words) == 2] != [*_HEADER, *_SUMS]:
        raise InputError("it is damaged: lines are missing, changed or out of order")
    fields = {words[0]: words[1] for words in lines if len(words) == 2}
    sums = {name: _sum_from(name, fields[name]) for name in _SUMS}
    parts = sums["ahead"] + sums["behind"] + sums["diagonal"]
    if abs(parts - sums["total"]) > 1e-12 * sums["total"] + 1e-300:
        raise InputError("it is damaged: its total is not the sum of its parts")
    n2, true_n2 = normalisation_from(fields["N2"]), normalisation_from(fields["true_N2"])
    if not is_workable(n2_ratio(n2, true_n2)):
        raise InputError("it is damaged: its N2 and true_N2 are over 100 orders of magnitude apart")
    return Tile(
        setup=mqsvis_setup(fields["m"], fields["Dth"], fields["R"]),
        n2=n2,
        true_n2=true_n2,
        size=whole("tilesize", fields["tilesize"], 1, LARGEST_COUNT),
        x=whole("tilex", fields["tilex"], 0, LARGEST_COUNT),
        y=whole("tiley", fields["tiley"], 0, LARGEST_COUNT),
        sums=sums,
    )


def _sum_from(name: str, text: str) -> float:
    number = to_decimal(text)
    if number is None or not 0 <= float(number) < 1e120:
        raise InputError(f"it is damaged: its {name} is {shown(text)}")
    return float(number)
