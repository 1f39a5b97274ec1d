"""That the harness can fail. `make validate` runs it in earnest."""

import pytest

from validation import reproduction
from validation.report import Report


@pytest.mark.parametrize(
    ("old", "new", "surprises"),
    [("", "", 0), ("0.968,", "0.969,", 1), ("0.746,", "0.746,a false erratum", 1)],
)
def test_a_changed_figure_is_a_surprise(tmp_path, capsys, old, new, surprises):
    published = (reproduction.PUBLISHED / "sample_run.csv").read_text()
    (tmp_path / "table.csv").write_text(published.replace(old, new))
    report = Report()
    reproduction.compare(report, tmp_path / "table.csv")
    assert report.exit_status() == capsys.readouterr().out.count("SURPRISE") == surprises
