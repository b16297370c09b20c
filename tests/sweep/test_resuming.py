import csv
import io
import math
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pandas
import pytest

import acim
from acim._api.sweeps.problem import Problem
from acim._cli import main
from acim._output.spreadsheet import cell

VALUES = [1.5, 2, 2.5, 3.2, 7]


def sweep(path, map="r x (1-x)", values=VALUES, **options):
    return acim.sweep(map, {"r": values}, workers=1, out=path, **options)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    sweep(path := tmp_path_factory.mktemp("whole") / "scan.csv")
    return path.read_text()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scan.csv"


@pytest.fixture
def solved(monkeypatch):
    """The values of r that are solved."""
    values, solve = [], Problem.solve
    monkeypatch.setattr(Problem, "solve", lambda self, point: values.append(point["r"]) or solve(self, point))
    return values


def test_pandas_reads_the_file(whole):
    frame = pandas.read_csv(io.StringIO(whole))
    assert [*frame.r] == VALUES
    assert [*frame.lyapunov[:3]] == pytest.approx([-math.log(2), -math.inf, -math.log(2)])
    assert [*frame.converged] == [True] * 4 + [False]


def semicolons(text):
    rows = ([re.sub(r"(?<=\d)\.(?=\d)", ",", each) for each in row] for row in csv.reader(io.StringIO(text)))
    csv.writer(out := io.StringIO(), delimiter=";").writerows(rows)
    return out.getvalue()


@pytest.mark.parametrize(
    "resave",
    [
        str.encode,
        lambda text: text.encode() + bytes(100),
        lambda text: text.rstrip().encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: ("sep=;\n" + semicolons(text)).encode("windows-1252"),
        lambda text: text.replace("true", "TRUE").replace("e-", "E-").replace(",0.0", ",0").encode(),
        lambda text: (text + ",,,,\n\n" + text.splitlines()[1] + "\n").encode(),
    ],
)
def test_only_missing_rows_are_solved(whole, path, solved, resave):
    header, *rows = whole.splitlines(keepends=True)
    path.write_bytes(resave(header + rows[3] + rows[0] + rows[1]))
    sweep(path)
    assert (solved, path.read_text()) == ([2.5, 7], whole)


@pytest.mark.parametrize("lost", [2, 12, 40, 150])
def test_a_row_cut_short_is_solved_again(whole, path, solved, lost):
    path.write_text(whole[:-lost])
    sweep(path)
    assert (solved, path.read_text()) == ([7], whole)


def test_another_spelling_is_the_same_sweep(whole, path, solved):
    path.write_text(whole)
    assert sweep(path, "x_{n+1} = r*x_n*(1 - x_n)", [*map(float, VALUES)]).period[3] == 2
    assert not solved


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (str, {"map": "r x (1-x^2)"}, "different sweep"),
        (str, {"values": VALUES[:-1]}, "different sweep"),
        (str, {"tol": 1e-8}, "different sweep"),
        (str, {"domain": (0, 2)}, "different sweep"),
        (str, {"noise": acim.Gaussian(0.1)}, "different sweep"),
        (str, {"means": ["x"]}, "no column 'mean"),
        (lambda text: re.sub(r"(\.\d{6})\d+", r"\1", text), {}, "line 2 has been rounded"),
        (lambda text: text.replace(",3.2,", ",3,"), {}, "line 5 has been rounded"),
        (lambda text: text.replace("\n", ",mine\n"), {}, "column 'mine'"),
        (lambda text: text[:-40] + "\n", {}, "columns"),
        (lambda _: "name,age\nAda,36\n", {}, "not this sweep's file"),
    ],
)
def test_other_files_are_refused_and_kept(whole, path, change, options, cause):
    path.write_text(change(whole))
    with pytest.raises(acim.InputError, match=cause):
        sweep(path, **options)
    assert path.read_text() == change(whole)


def test_two_opaque_lambdas_are_different_sweeps(path):
    sweep(path, lambda x, r: r * math.sin(float(x)), [0.5], domain=(-1, 1))
    with pytest.raises(acim.InputError, match="different sweep"):
        sweep(path, lambda x, r: r * math.cos(float(x)), [0.5], domain=(-1, 1))


@pytest.mark.parametrize("text", ["=1+1", "+1", "-x", "@SUM(A1)", "\t=1", "\r\n=1", "a;=1", 'a; "=1'])
def test_text_never_acts_as_a_formula(text):
    assert not any(part.lstrip(' "').startswith(tuple("=+-@")) for part in cell(text).split(";"))


@pytest.mark.parametrize(("stop", "workers"), [(signal.SIGINT, "2"), (signal.SIGKILL, "1")])
def test_a_stopped_command_resumes(path, stop, workers):
    words = ["sweep", "lanford", "--over", "c=0:0.5:100", "--workers", workers, "--out", str(path)]
    running = subprocess.Popen(
        [sys.executable, "-m", "acim", *words],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        while running.poll() is None and not (path.exists() and path.read_text().count("\n") > 3):
            time.sleep(0.01)
        os.killpg(running.pid, stop)
        errors = running.communicate(timeout=120)[1]
    finally:
        with suppress(ProcessLookupError):
            os.killpg(running.pid, signal.SIGKILL)
    before = path.read_text().splitlines()
    assert 3 < len(before) < 100
    assert b"Traceback" not in errors
    assert running.returncode == (130 if stop == signal.SIGINT else -stop)
    assert main([*words, "--workers", "1"]) == 0
    after = path.read_text().splitlines()
    assert [line.split(",")[0] for line in after[1:]] == [*map(str, range(100))]
    assert {*before} <= {*after}
