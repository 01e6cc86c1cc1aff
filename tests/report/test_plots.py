import io
from xml.dom import minidom

import numpy as np
import pytest
from matplotlib.image import imread

from contractcheck.report import plots
from contractcheck.simulation.outlook import worst_case_curves
from contractcheck.simulation.simulation import Scenario, simulate_spec
from contractcheck.spec import parse_spec
from contractcheck.verifier import verify_spec
from tests.cli.running import FILTER, VIOLATED, run, write
from tests.report import samples


def verification(text):
    spec = parse_spec(text)
    result = verify_spec(spec, spec.options)
    return result, worst_case_curves(spec, result, plots.rows_to_draw(result))


def lines(panel):
    return {line.get_label(): line.get_data() for line in panel.lines}


def test_the_worst_case_is_drawn_against_the_bound():
    (panel,) = plots.verification_figure(*verification(FILTER)).axes
    steps, worst = lines(panel)["worst case over all runs"]
    assert worst == pytest.approx(2 - 2.0 ** (1 - steps)) and len(steps) > 10
    assert list(lines(panel)["bound"][1]) == [2.5, 2.5]


def test_a_violation_has_its_run_and_its_moment():
    row, *signals = plots.verification_figure(*verification(VIOLATED)).axes
    assert lines(row)["counterexample"][1] == pytest.approx([0, 1, 1.5, 1.75, 1.875, 1.9375])
    assert [panel.get_title() for panel in signals] == ["x (output)", "u (input)", "ω1 (process noise)"]
    assert all(lines(panel)["first broken"][0][0] == 5 for panel in (row, *signals))


def test_a_simulation_has_a_line_per_kind_of_noise():
    spec = parse_spec(FILTER)
    runs = simulate_spec(spec, Scenario(length=3, inputs=np.zeros((3, 1)), noises=("worst", "none")))
    margin, _ = plots.simulation_figure(spec, runs, 0.1, ["u"]).axes
    assert np.allclose(lines(margin)["worst-case noise"], [[0, 0.1, 0.2], [2.5, 2.25, 2.125]])
    assert list(lines(margin)["no noise"][1]) == [2.5] * 3


def test_a_sweep_marks_each_point_also_one_without_a_finite_bound():
    (panel,) = plots.sweep_figure(samples.sweep().outcomes).axes
    assert np.allclose(lines(panel)["verified"], [[0.29, 0.3], [-0.02, -0.02]])
    assert list(lines(panel)["violated, no finite bound"][0]) == [0.31]


@pytest.mark.parametrize("name", ["$\\oops{$", "<a>&\x00", "速度"])
def test_names_stay_text_and_pictures_are_repeatable(name):
    result = samples.with_text(name).outcomes[0].result
    picture = plots.verification_picture(result, [], "svg")
    assert minidom.parseString(picture).documentElement.tagName == "svg"
    assert picture == plots.verification_picture(result, [], "svg")


def test_the_command_writes_each_format(tmp_path):
    spec = write(tmp_path / "specs/a.yaml", FILTER)
    assert run("verify", spec, "--plot", tmp_path / "a.PNG").exit_code == 0
    assert imread(io.BytesIO((tmp_path / "a.PNG").read_bytes())).std() > 0
    assert run("verify", tmp_path / "specs", "--plot", tmp_path / "out.pdf").exit_code == 0
    assert (tmp_path / "out/a.pdf").read_bytes().startswith(b"%PDF")
    done = run("verify", spec, "--sweep", "gust=0,1/2+0.1", "--sweep", "limit=2,3", "--plot", tmp_path / "map.svg")
    assert done.exit_code == 1 and "<svg" in (tmp_path / "map.svg").read_text(encoding="utf-8")
