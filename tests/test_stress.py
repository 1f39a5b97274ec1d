"""That `make stress` finds what it looks for."""

import os
import signal
import time
from dataclasses import replace

import pytest

import mqsref
from mqsref import Setup
from mqsref.notes import ValueName
from tests.helpers import error_of, json_of
from validation.report import Report
from validation.stress import identities, stalls, trials, workflows
from validation.stress.cases import Case, case_at
from validation.stress.runner import verdicts


@pytest.mark.parametrize("tap", [None, 0.3])
@pytest.mark.parametrize("threshold", [0, 7, 8])
@pytest.mark.parametrize(
    "lab", [{}, {"injection": 0.4, "angle": 20, "loss_before": 0.3, "noise": 0.2}]
)
def test_the_closed_forms_are_the_references(threshold, tap, lab):
    setup = Setup(m=0.1, preselect="sum", threshold=threshold, tap=tap, loss=0.2, **lab)
    known = identities.closed_forms(setup)
    truth = mqsref.run(setup, quantities=list(known), digits=25)
    assert len(known) >= 3
    assert max(error_of(name, x, getattr(truth, name)) for name, x in known.items()) < 1e-24


def test_other_nodes_give_other_bits():
    setup = Setup(m=1e6, preselect="difference", threshold=1e6, loss=0.1)
    with trials.other_nodes():
        other = mqsref.run(setup, tol=1e-6)
    assert 0 < abs(other.visibility - mqsref.run(setup, tol=1e-6).visibility) < 1e-6


@pytest.mark.parametrize("group", ["methods", "large"])
@pytest.mark.parametrize("factor", [1, 1 + 1e-11, float("inf")])
def test_a_wrong_value_is_a_fault(monkeypatch, group, factor):
    def wrong(*arguments, evaluate=trials.evaluate):
        result = evaluate(*arguments)
        if result.method == "adaptive":
            mean = result.estimates[ValueName("mean")]
            result.estimates[ValueName("mean")] = mean._replace(value=mean.value * factor)
        return result

    monkeypatch.setattr(trials, "evaluate", wrong)
    case = case_at(0, 0)._replace(group=group, setup=Setup(m=100, loss=0.1), options={})
    assert bool(trials.verdict_on(case).faults) == (factor != 1)


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_a_crash_and_a_hang_are_faults():
    def trial(index):
        if index == 1:
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(60 * (index == 2))
        return trials.Verdict()

    found = {index: x.faults for index, x in verdicts(trial, range(3), 2, most_seconds=2)}
    assert found == {0: [], 1: ["it crashed (-9)"], 2: ["it hung"]}


def test_a_case_names_its_own_command():
    case = next(x for at in range(0, 99, 3) if len((x := case_at(at, 0)).options) > 1)
    assert json_of(case.command) == mqsref.run(case.setup, **case.options).to_dict()


@pytest.mark.parametrize(("minute", "surprises"), [(60, 0), (0.001, 1)])
def test_a_call_that_is_long_with_no_word_is_a_stall(minute, surprises, monkeypatch):
    monkeypatch.setattr(stalls, "MINUTE", minute)
    monkeypatch.setattr(stalls, "unit_seconds", lambda: 1.0)
    stalls.report_on(report := Report(), ["marginal"], 1, 0)
    assert report.surprises == surprises


@pytest.mark.parametrize("wrong_by", [0, 1e-9])
def test_a_wrong_solution_is_a_fault(wrong_by, monkeypatch):
    def shifted(*arguments, solve=mqsref.solve, **options):
        found = solve(*arguments, **options)
        return replace(found, bracket=tuple(x + wrong_by for x in found.bracket))

    monkeypatch.setattr(mqsref, "solve", shifted)
    question = {"for": "loss", "target": "visibility=0.6", "between": "0:0.9"}
    case = Case("solve", Setup(m=5, loss=0.5), question, 0)
    assert bool(workflows.workflow_verdict(case).faults) == bool(wrong_by)
    assert json_of(case.command)["target"] == 0.6


@pytest.mark.parametrize("injection", [0.5, 0.6])
def test_the_shots_of_another_setup_are_a_fault(injection, monkeypatch):
    def of_other(setup, *arguments, sample=mqsref.sample):
        return sample(replace(setup, injection=injection), *arguments)

    monkeypatch.setattr(mqsref, "sample", of_other)
    case = Case("sample", Setup(m=1e6, injection=0.5), {}, 0)
    assert bool(workflows.workflow_verdict(case).faults) == (injection != 0.5)
