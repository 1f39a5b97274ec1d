"""What the layers agree on: the two tables, the kinds of notes, and the interface of a method."""

import dataclasses
import inspect
import pickle

import pytest

import mqsref
from mqsref import RefusedError, Setup, results
from mqsref.api.choice import method_for
from mqsref.api.indicators import Asked, evaluate
from mqsref.inputs.fields import FIELDS
from mqsref.inputs.options import IDEAL, Blur, How, ReadOut
from mqsref.inputs.ranges import Axis
from mqsref.method import ForCells, ForHistogram, ForValues
from mqsref.notes import Kind, ValueName
from mqsref.quantities import DETECTOR_LISTS, GIVEN_BY
from mqsref.reference.method import Reference

_FAINTEST = Setup(m=1e-299, preselect="sum", threshold=3, injection=1e-250)


def field_names(cls):
    return [field.name for field in dataclasses.fields(cls)]


# Typed signatures and classes must be spelt out, so only a test can hold them to the tables.
def test_the_setup_has_the_fields_of_its_table():
    assert list(inspect.signature(Setup).parameters) == list(FIELDS)
    assert field_names(Setup) == [name for name in FIELDS if name != "efficiency"]
    assert list(inspect.signature(mqsref.sweep).parameters)[: len(FIELDS)] == list(FIELDS)


def test_results_have_the_quantities_of_their_table():
    assert field_names(results.Indicators) == [
        *GIVEN_BY["ideal"],
        *DETECTOR_LISTS.values(),
        "_quantities",
    ]
    for kind, entry in zip(
        DETECTOR_LISTS, (results.Blurred, results.Margin, results.Click), strict=True
    ):
        assert field_names(entry) == [kind, *GIVEN_BY[kind]]


def test_notes_say_what_they_are_about():
    setup, read_outs = Setup(m=0, loss=0.5), [ReadOut("margin", 1), ReadOut("margin", 2)]
    notes = evaluate(setup, Asked([Blur(0.5)], read_outs), How()).notes
    assert [(note.kind, note.values) for note in notes] == [
        (Kind.MISLEADING, ()),
        (Kind.UNDEFINED, (ValueName("visibility", "margins[1]"),)),
    ]
    assert [list(note.by_detector()) for note in notes] == [[], ["margins[1]"]]
    assert str(notes[1].by_detector()["margins[1]"]) == "no visibility: no event is conclusive"


@pytest.mark.parametrize(
    ("call", "kind"),
    [
        (lambda: mqsref.run(Setup(m=1e9), method="tiles"), Kind.BEYOND_REACH),
        (lambda: mqsref.run(Setup(m=5, loss=0.1), resolutions=[150], tol=1e-14), Kind.TOLERANCE),
        (lambda: mqsref.run(_FAINTEST, method="adaptive"), Kind.NOT_OFFERED),
    ],
)
def test_a_refusal_has_a_kind_that_survives_a_pickle(call, kind):
    with pytest.raises(RefusedError) as caught:
        call()
    assert pickle.loads(pickle.dumps(caught.value)).kind == kind


@pytest.mark.parametrize(
    ("m", "request_", "name"),
    [
        (1000, ForValues([IDEAL]), "adaptive"),
        (5, ForValues([IDEAL], [ReadOut("click", 7)]), "tiles"),
        (1000, ForCells({"k": Axis([9]), "l": Axis([8])}, IDEAL), "tiles"),
        (1000, ForCells({"k": Axis([9], 500), "l": Axis([8])}, IDEAL), "adaptive"),
        (5, ForCells({"k": Axis([10**7])}, IDEAL), "adaptive"),
        (500, ForHistogram("sum", None, IDEAL), "adaptive"),
        (5, ForHistogram("sum", None, Blur(2)), "tiles"),
    ],
)
def test_auto_takes_the_cheaper_method_that_supports_a_request(m, request_, name):
    setup = Setup(m=m, preselect="difference", threshold=m // 5, loss=0.1)
    assert method_for(setup, request_, How(tolerance=1e-10)).name == name


def test_auto_knows_that_a_blur_behind_a_tap_is_slow_in_tiles():
    setup = Setup(g=4.4, preselect="difference", threshold=200, tap=0.1, loss=0.1)
    assert method_for(setup, ForValues([IDEAL, Blur(150)]), How()).name == "adaptive"


def test_the_reference_knows_its_reach_beforehand():
    request = ForValues([IDEAL])
    near, far = (
        Reference(Setup(m=m, preselect="sum", threshold=9, loss=0.1), How(digits=41))
        for m in (1, 300)
    )
    assert near.cost(request).seconds < 5
    for method in (near, far):
        assert method.supports(request) == (not method.nulls_foreseen(request)) == (method is near)
