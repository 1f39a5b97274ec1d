"""Each shortcut that saves time gives what the long way gives. No test here is timed."""

import numpy as np
import pytest

import mqsref
from mqsref import RefusedError, Setup
from mqsref.cli import console
from tests.effort import few
from validation.stress.trials import other_nodes

FILTERED = {"preselect": "difference", "loss": 0.1}


def assert_same_cells(one, other):
    allowed = one.relative_error + other.relative_error
    assert allowed < 2e-10
    np.testing.assert_allclose(one.p, other.p, rtol=allowed, atol=one.floor)


@pytest.mark.parametrize("marginal", ["sum", "difference"])
@pytest.mark.parametrize(
    ("options", "detector"),
    [
        ({"m": 6, "loss": 0.3}, {"resolution": 700}),
        ({"m": 9, "threshold": 20, **FILTERED}, {"resolution": 15}),
        ({"m": 9, "threshold": 9, **FILTERED, "injection": 0.4}, {"resolution": 120}),
        ({"m": 12, "preselect": "sum", "threshold": 9, "tap": 0.2}, {"resolution": 1.5}),
        ({"m": 5, "preselect": "sum", "threshold": 70}, {"resolution": 6, "blur": "printed"}),
        ({"m": 4.6, "preselect": "sum", "threshold": 1, "tap": 0.05}, {"resolution": 43}),
        ({"m": 15, "threshold": 116, **FILTERED, "loss_before": 0.3}, {"resolution": 3.2}),
    ],
)
@pytest.mark.filterwarnings("ignore:the printed blur")
@few(5)
def test_a_blurred_histogram_by_both_methods(options, detector, marginal):
    assert_same_cells(
        *(
            mqsref.distribution(Setup(**options), marginal=marginal, **detector, method=method)
            for method in ("adaptive", "tiles")
        )
    )


@pytest.mark.parametrize(
    ("options", "resolution"),
    [
        ({"g": 6, "loss": 0.97}, 15),
        ({"m": 1e9, "threshold": 10**9, **FILTERED}, 150),
        ({"m": 1e13, "threshold": 10**13, **FILTERED}, 1e12),
    ],
)
@few(2)
def test_a_blurred_histogram_has_the_visibility_of_the_plane(options, resolution):
    setup, end = Setup(**options), 10**15
    behind, ahead = (
        mqsref.distribution(
            setup, marginal="difference", resolution=resolution, counts=[start], bin=end
        )
        for start in (-end, 1)
    )
    (plane,) = mqsref.run(setup, resolutions=[resolution]).blurred
    allowed = ahead.relative_error + behind.relative_error + 1e-12
    assert abs(ahead.p[0] - behind.p[0] - plane.visibility) < allowed < 2e-10


@pytest.mark.parametrize("start", [6_488_505_616, 6_511_929_824])
@few(1)
def test_the_estimate_of_a_bin_covers_the_kink_of_a_wide_blur(start):
    setup = Setup(m=1e9, preselect="difference", threshold=1e9, loss=0.2)
    options = {"marginal": "difference", "resolution": 4e9, "counts": [start], "bin": 23_424_208}
    with other_nodes():
        other = mqsref.distribution(setup, **options)
    assert_same_cells(mqsref.distribution(setup, **options), other)


@pytest.mark.parametrize("marginal", ["sum", "difference"])
def test_a_sharp_edge_that_crosses_the_diagonals(marginal):
    """With no loss, such a histogram has a period of four counts."""
    preselect = "sum" if marginal == "difference" else "difference"
    setup = Setup(m=40, preselect=preselect, threshold=101)
    assert_same_cells(
        *(mqsref.distribution(setup, marginal=marginal, method=x) for x in ("adaptive", "tiles"))
    )


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({"m": 30, "threshold": 9, **FILTERED}, "tiles"),
        ({"m": 30, "threshold": 9, **FILTERED, "tap": 0.3, "angle": 20}, "adaptive"),
        ({"m": 1e6, "threshold": 3e6, **FILTERED, "injection": 0.4}, "adaptive"),
        ({"m": 1e13, "preselect": "sum", "threshold": 5e13, "loss": 0.6}, "adaptive"),
        ({"m": 1e4, "threshold": 500, **FILTERED, "noise": 40}, "adaptive"),
    ],
)
def test_the_visibility_alone_is_that_of_the_plane(options, method):
    alone, whole = (
        mqsref.run(Setup(**options), quantities=x, method=method) for x in ("visibility", None)
    )
    allowed = alone.error_estimates.visibility + whole.error_estimates.visibility
    assert abs(alone.visibility - whole.visibility) <= allowed < 2e-12


@pytest.mark.parametrize("more", [{}, {"preselect": "sum", "threshold": 900}, {"tap": 0.6}])
@few(1)
def test_stepped_columns_and_products_of_low_rank(more):
    """Tiles step their columns only at the default tolerance or a looser one."""
    setup = Setup(**{"m": 150, "threshold": 60, **FILTERED} | more)
    stepped, *others = (
        mqsref.run(setup, resolutions=[150], **how)
        for how in ({"method": "tiles"}, {"method": "tiles", "tol": 8e-13}, {"method": "adaptive"})
    )
    for other in others:
        for name in ("visibility", "distinguishability"):
            one, two = (getattr(x.blurred[0], name) for x in (stepped, other))
            errors = (getattr(x.error_estimates.blurred[0], name) for x in (stepped, other))
            assert abs(one - two) <= sum(errors)


def test_a_hopeless_tolerance_is_refused_before_the_end_and_no_other_is():
    setup, options = Setup(m=60, threshold=20, **FILTERED), {"resolutions": [15], "method": "tiles"}
    with pytest.raises(RefusedError, match="rounding alone"):
        mqsref.run(setup, tol=1e-14, **options)
    finest = 1.2 * mqsref.run(setup, tol=1e-13, **options).max_error_estimate
    assert mqsref.run(setup, tol=finest, **options).max_error_estimate <= finest


class StopError(Exception):
    pass


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (mqsref.run, {"resolutions": [900], "method": "tiles"}),
        (mqsref.distribution, {"marginal": "sum", "counts": "0:9e4:9e3", "method": "tiles"}),
        (mqsref.run, {"digits": 35}),
    ],
)
def test_a_long_call_says_so_first(function, options, caplog):
    setup = Setup(m=1000, threshold=200, tap=0.1, **FILTERED)

    def stop_once_said(_):
        if caplog.messages:
            raise StopError

    with pytest.raises(StopError):
        function(setup, **options, threads=1, progress=stop_once_said)
    (message,) = caplog.messages
    assert "expected to take" in message


def test_a_short_call_and_a_refused_one_say_nothing(caplog):
    setup = Setup(m=1e9, threshold=1e9, **FILTERED)
    assert mqsref.run(setup, threads=1).method == "adaptive"
    with pytest.raises(RefusedError):
        mqsref.run(setup, method="tiles")
    assert caplog.messages == []


@pytest.mark.parametrize(("whole_seconds", "lines_at"), [(50, []), (200, [5, 35])])
def test_a_log_soon_hears_of_a_far_end(whole_seconds, lines_at, monkeypatch, capsys):
    now, said_at = 0, []
    monkeypatch.setattr(console.time, "monotonic", lambda: now)
    with console.progress_bar("sweep") as progress:
        for now in range(min(whole_seconds, 40)):
            progress(now / whole_seconds)
            said_at += [now] * ("left" in capsys.readouterr().err)
    assert said_at == lines_at


def test_a_second_stage_is_not_timed_from_the_start_of_the_first(monkeypatch, capsys):
    now = 0
    monkeypatch.setattr(console.time, "monotonic", lambda: now)
    with console.progress_bar("cells") as progress:
        for now in range(40):
            progress(now % 20 / 20)
    assert capsys.readouterr().err == ""
