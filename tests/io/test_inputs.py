"""Files as engineers' tools write them give what their clean twins give, however they were saved."""

import csv
import io
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import endowake_jax as ew
from endowake_jax.io.problem.reader import read_problem
from endowake_jax.reporting.check import review

FOLDER = Path(__file__).parents[1] / "inputs"
CASES = sorted(path.parent.name for path in FOLDER.glob("*/case.json"))
SPEEDS = np.arange(0, 30, 0.25)


def case(name):
    return json.loads((FOLDER / name / "case.json").read_text(encoding="utf-8"))


def assert_same(problem, clean):
    for key in ("direction_deg", "speed_ms", "probability"):
        np.testing.assert_allclose(
            getattr(problem.wind, key), getattr(clean.wind, key), rtol=1e-6, atol=1e-12
        )
    np.testing.assert_allclose(problem.turbine.power_kw(SPEEDS), clean.turbine.power_kw(SPEEDS), rtol=1e-9)
    np.testing.assert_allclose(problem.turbine.ct(SPEEDS), clean.turbine.ct(SPEEDS), rtol=1e-9)
    assert problem.site.usable.symmetric_difference(clean.site.usable).area < 3e-4 * clean.site.usable.area
    for layout, twin in zip(problem.layouts, clean.layouts, strict=True):
        np.testing.assert_allclose(layout, twin, rtol=0, atol=0.01)
    assert review(problem)["layouts"] == review(clean)["layouts"]


def assert_holds(name, folder):
    """A case is refused with one of its words, or reads as its clean twin, whichever it expects."""
    expect, words = case(name)["expect"], case(name)["words"]
    try:
        problem = read_problem(folder / name / "problem.yaml")
    except ew.InputError as error:
        if expect == "same" or not any(word.lower() in str(error).lower() for word in words):
            raise
        return False
    assert expect != "named", "a refusal is due"
    assert_same(problem, read_problem(FOLDER / name / "clean/problem.yaml"))
    return True


def test_every_folder_is_a_case():
    assert {path.name for path in FOLDER.iterdir() if path.is_dir()} == {"_common", *CASES}


def skip_without_its_library(name):
    if any(path.read_bytes()[:3] != b"CDF" for path in (FOLDER / name).glob("*.nc")):
        pytest.importorskip("h5netcdf")


@pytest.mark.parametrize("name", CASES)
def test_a_case_reads_as_its_clean_twin(name):
    skip_without_its_library(name)
    assert_holds(name, FOLDER)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in CASES if case(name)["expect"] != "named"])
def test_a_case_scores_as_its_clean_twin(cli, name):
    skip_without_its_library(name)
    if not assert_holds(name, FOLDER):
        return
    found, clean = (
        sorted(
            json.loads(cli("score", FOLDER / name / file, "--json")[1])["layouts"],
            key=lambda row: str(row["layout"]),
        )
        for file in ("problem.yaml", "clean/problem.yaml")
    )
    assert [row["feasible"] for row in found] == [row["feasible"] for row in clean]
    assert [row["aep_mwh"] for row in found] == pytest.approx(
        [r["aep_mwh"] for r in clean], case(name)["tolerance"]
    )


def rewritten(change, delimiter=",", **form):
    """A change to the rows of a comma-separated text."""

    def apply(text):
        out = io.StringIO()
        csv.writer(out, delimiter=delimiter, lineterminator="\n", **form).writerows(
            change(list(csv.reader(text.splitlines())))
        )
        return out.getvalue().encode()

    return apply


def cells(change):
    return lambda rows: [[change(cell) for cell in row] for row in rows]


def dates(form):
    return lambda text: re.sub(r"(\d{4})-(\d\d)-(\d\d)T?", form, text).encode()


ANY_TEXT = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 and Windows line ends": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "blank lines at the end": lambda text: (text + "\n \n").encode(),
}
TABLES = {
    "code page and old Mac line ends": lambda text: text.replace("\n", "\r").encode("cp1252"),
    "title": lambda text: ("Wind speed and power, exported 2024-01-31\n\n" + text).encode(),
    "remark below": lambda text: (text + "\nAll values are provisional\n").encode(),
    "day first": dates(r"\3/\2/\1 "),
    "month first": dates(r"\2/\3/\1 "),
}
COMMAS = {
    "tabs": rewritten(list, "\t"),
    "all quoted": rewritten(list, quoting=csv.QUOTE_ALL),
    "decimal commas": rewritten(cells(lambda c: re.sub(r"^(-?\d+)\.(\d+)$", r"\1,\g<2>0", c)), ";"),
    "capitals": rewritten(cells(str.upper)),
    "empty column at the end": rewritten(lambda rows: [[*row, ""] for row in rows]),
}


def variants():
    for name in CASES:
        for path in sorted((FOLDER / name).iterdir()):
            changes = {".geojson": ANY_TEXT, ".kml": ANY_TEXT, ".lib": ANY_TEXT, ".yaml": ANY_TEXT}
            changes |= dict.fromkeys((".txt", ".dat"), ANY_TEXT | TABLES) | {
                ".csv": ANY_TEXT | TABLES | COMMAS
            }
            if path.suffix in changes and path.name not in ("problem.yaml", "layouts.csv"):
                yield pytest.param(name, path.name, changes[path.suffix], id=f"{name}/{path.name}")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "file", "changes"), list(variants()))
def test_a_case_saved_another_way_reads_the_same(tmp_path, name, file, changes):
    for folder in (name, "_common"):
        shutil.copytree(FOLDER / folder, tmp_path / folder)
    text = (FOLDER / name / file).read_text(encoding="utf-8")
    for label, change in changes.items():
        print(label)
        (tmp_path / name / file).write_bytes(change(text))
        assert_holds(name, tmp_path)
