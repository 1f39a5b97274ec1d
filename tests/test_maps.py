"""Maps of a sweep over two options, read back from their axes."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure

import mqsref
from mqsref import InputError, MqsrefWarning, Setup
from mqsref.inputs.fields import FIELDS
from mqsref.plots.sweep_axes import LABELS
from mqsref.quantities import DETECTOR_LISTS, OF_RUN
from tests.helpers import assert_refused, command


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def rows():
    return mqsref.sweep(m="1:5", loss="0:0.9:0.1", quantities="mean,visibility")


def contours_of(ax):
    (found,) = (x for x in ax.collections if isinstance(x, ContourSet))
    return {level: np.concatenate(x) for level, x in zip(found.levels, found.allsegs, strict=True)}


def test_the_cells_and_the_contours_of_the_mean(rows, ax):
    assert mqsref.plot_sweep(rows[::-1], z="mean", levels=[4, "8"], ax=ax) is ax
    assert (ax.get_xlabel(), ax.get_ylabel()) == (LABELS["loss"], LABELS["m"])
    expected = np.outer(4 * np.arange(1, 6) + 1, 1 - np.arange(10) / 10)
    np.testing.assert_allclose(ax.collections[0].get_array(), expected, rtol=1e-14)
    assert ax.collections[0].colorbar.ax.get_ylabel() == LABELS["mean"]
    assert list(contours_of(ax)) == [4, 8]
    for level, points in contours_of(ax).items():  # the mean is linear along each line of the grid
        np.testing.assert_allclose((1 - points[:, 0]) * (4 * points[:, 1] + 1), level)
    assert [x.get_text() for x in ax.texts] == ["4", "8"]


def test_a_power_law_is_straight_on_logarithmic_axes(ax):
    found = mqsref.sweep(m="1e6:1e12:x100", efficiency="1e-4:1:x10", quantities="mean")
    mqsref.plot_sweep(pd.DataFrame(found), x="m", z="mean", levels=1e7, ax=ax)
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_ylabel()) == (
        "log",
        "log",
        LABELS["efficiency"],
    )
    m, efficiency = contours_of(ax)[1e7].T
    np.testing.assert_allclose((4 * m + 1) * efficiency, 1e7, rtol=1e-6)
    assert ax.collections[0].get_coordinates()[0, 1, 0] == pytest.approx(1e7)


def test_a_linear_result_stays_linear_beside_an_edge_near_zero(ax):
    found = mqsref.sweep(m=[1, 2], efficiency=[0.005, 0.25, 0.5, 0.75, 1], quantities="mean")
    mqsref.plot_sweep(found, x="m", y="efficiency", z="mean", levels=1, ax=ax)
    m, efficiency = contours_of(ax)[1].T
    np.testing.assert_allclose((4 * m + 1) * efficiency, 1)


def curves_of(sweep, **options):
    ax = mqsref.plot_sweep(sweep, **options, ax=Figure().add_subplot())
    return sorted(line.get_xydata().tolist() for line in ax.lines)


@pytest.mark.parametrize(
    "rearranged",
    [
        lambda frame: frame.sort_values("margin"),
        lambda frame: frame.set_index(["m", "loss"]),
        lambda frame: frame.convert_dtypes(),
        lambda frame: [x | {"m": np.int64(x["m"])} for x in frame.to_dict("records")],
    ],
)
def test_a_rearranged_frame_draws_the_same(rearranged):
    found = mqsref.sweep(m=[1, 2], loss=[0.1, 0.2, 0.3], margins=[2, 4])
    options = {"x": "conclusive", "y": "mean", "by": "m"}
    expected = curves_of(found, **options)
    assert sum(map(len, expected)) == 12
    assert curves_of(rearranged(pd.DataFrame(found)), **options) == expected


@pytest.mark.parametrize("name", ["conclusive", "visibility", "mean"])
def test_a_users_copy_of_a_result_is_drawn_as_that_result(name):
    frame = pd.DataFrame(mqsref.sweep(m=[1, 2], loss=[0.1, 0.2, 0.3], margins=2))
    frame["copy"] = frame[name]
    assert curves_of(frame, y="copy") == curves_of(frame, y=name)
    maps = (mqsref.plot_sweep(frame, z=z, ax=Figure().add_subplot()) for z in ("copy", name))
    np.testing.assert_array_equal(*(x.collections[0].get_array() for x in maps))


def test_blank_rows_are_passed_over_and_a_damaged_cell_is_named(tmp_path):
    found = mqsref.sweep(m="1:3", loss=0.25, path=(path := tmp_path / "a.csv"))
    text = path.read_text()
    path.write_text(text.replace("\n", "\n  \n" + "," * 29 + "\n"))
    assert curves_of(path) == curves_of(found)
    path.write_text(text.replace(",0.25,", ",#REF!,"))
    with pytest.raises(InputError, match="column loss holds '#REF!'"):
        curves_of(path)


def test_each_scale_can_be_chosen(rows, ax):
    mqsref.plot_sweep(rows, z="mean", log=True, log_x=True, log_y=True, ax=ax)
    colours = ax.collections[0].colorbar.ax
    assert (ax.get_xscale(), ax.get_yscale(), colours.get_yscale()) == ("symlog", "log", "log")


def test_refused_points_and_nulls_are_marked(ax):
    with pytest.warns(MqsrefWarning):
        found = mqsref.sweep(
            m=[0, 1, 2],
            preselect="sum",
            threshold=[0, 1000, 3000],
            quantities="success_probability",
        )
    with pytest.warns(MqsrefWarning, match="2 of 9 rows were refused or failed, and are marked"):
        mqsref.plot_sweep(found, x="m", y="threshold", z="success_probability", ax=ax)
    marks = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert marks == {"refused": [[0, 1000], [0, 3000]], "no value": [[1, 3000]]}
    assert ax.collections[0].get_array().mask.sum() == 3
    assert ax.get_ylabel() == r"threshold, $\sigma$ (photons)"


def test_a_detector_is_an_axis_or_gives_its_own_value(ax):
    mqsref.plot_sweep(mqsref.sweep(m=[1, 2], margins="1:3"), z="conclusive", ax=ax)
    (margin,) = mqsref.run(Setup(m=2), margins=3).margins
    assert ax.collections[0].get_array()[-1, -1] == pytest.approx(margin.conclusive)
    other = Figure().add_subplot()
    mqsref.plot_sweep(mqsref.sweep(m=[1, 2], loss=[0.1, 0], margins=3), z="visibility", ax=other)
    assert other.collections[0].get_array()[-1, 0] == pytest.approx(margin.visibility)
    assert "margin\xa03" in other.get_title()


def test_a_level_outside_the_values_is_named(rows, ax):
    with pytest.warns(
        MqsrefWarning, match="no contour at 99: on this map mean runs from 0.5 to 21"
    ):
        mqsref.plot_sweep(rows, z="mean", levels=99, ax=ax)


def test_a_map_that_is_flat_within_its_error_says_so(rows, ax):
    rough = [row | {"max_error_estimate": 0.9} for row in rows]
    with pytest.warns(MqsrefWarning, match="its pattern may be error"):
        mqsref.plot_sweep(rough, z="visibility", ax=ax)


def test_only_computed_columns_are_offered(ax):
    found = mqsref.sweep(m=[1, 2], margins=[1, 2], quantities="g2_k")
    with pytest.raises(InputError, match=r"one of the columns .*g2_k") as refusal:
        mqsref.plot_sweep(found, z="visibility", ax=ax)
    assert "mean" not in str(refusal.value)


def test_two_options_without_a_result_warn(rows, ax):
    with pytest.warns(MqsrefWarning, match="both options.*`z`"):
        mqsref.plot_sweep(rows, x="m", y="loss", ax=ax)


@pytest.mark.parametrize(
    ("pick", "options", "words"),
    [
        (slice(None), {"levels": 1}, "name its result with `z`"),
        (slice(None), {"z": "mean", "by": "m"}, "`by` is for curves"),
        (slice(None), {"z": "mean", "y": "visibility"}, "visibility is a result"),
        (slice(None), {"z": "mean", "x": "m", "y": "m"}, "two options"),
        (slice(None), {"z": "mean", "levels": "high"}, "`levels` must be"),
        (slice(None), {"z": "mean", "levels": "1:99"}, "at most 40"),
        (slice(None), {"z": "conclusive"}, "no row has a number"),
        (slice(None), {"log": True, "log_y": False}, "the same scale"),
        (slice(0), {"z": "mean"}, "has no rows, so"),
        (slice(10), {"z": "mean"}, "two options"),
        (slice(10), {"z": "mean", "x": "loss", "y": "m"}, "m has one value"),
    ],
)
def test_what_makes_no_map(rows, pick, options, words, ax):
    with pytest.raises(InputError, match=words):
        mqsref.plot_sweep(rows[pick], **options, ax=ax)


def test_a_third_option_and_scattered_points_are_refused(ax):
    cube = mqsref.sweep(m=[1, 2, 3], loss=[0, 0.1, 0.2], angle=[0, 9], quantities="mean")
    with pytest.raises(InputError, match="angle varies too"):
        mqsref.plot_sweep(cube, z="mean", ax=ax)
    line = pd.DataFrame({"m": range(9), "loss": np.arange(9) / 10})
    with pytest.raises(InputError, match="do not lie on a grid"):
        mqsref.plot_sweep(mqsref.sweep(table=line, quantities="mean"), z="mean", ax=ax)


def test_the_command(tmp_path):
    mqsref.sweep(m="1:3", loss="0:0.2:0.1", quantities="mean", path=tmp_path / "a.csv")
    line = "mqsref plot a.csv --x m --y loss --level 6 --level 8,9 --log-y -o a.svg"
    assert_refused(command(line, cwd=tmp_path), "--level", "--z")
    finished = command(f"{line} --z mean", cwd=tmp_path)
    assert (finished.returncode, finished.stderr) == (0, "")
    assert all(f"<!-- {x} -->" in (tmp_path / "a.svg").read_text() for x in (6, 8, 9))


def test_every_column_has_a_label_that_can_be_set(ax):
    assert LABELS.keys() == {*FIELDS, *DETECTOR_LISTS, *OF_RUN} - {"preselect"}
    ax.set_title(" ".join(LABELS.values()))
    ax.figure.draw_without_rendering()


@pytest.mark.parametrize(("l", "aspect"), [("0:20", 1), ("0:2", "auto"), ("1:64:x2", "auto")])
def test_k_and_l_have_equal_scales_where_both_fit(l, aspect, ax):
    mqsref.plot_distribution(mqsref.distribution(Setup(m=5, loss=0.5), k="0:40", l=l), ax=ax)
    assert ax.get_aspect() == aspect
