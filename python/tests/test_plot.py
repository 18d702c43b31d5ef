import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import covsteer
from covsteer import plot


def test_ellipses_lie_at_two_sigma(keys):
    solution = covsteer.solve(keys, state_names=["$\\no{such$", "speed"])
    ax = Figure().subplots()
    assert plot.ellipses(solution, ax, states=(1, 0), every=20) is ax
    for t, outline in zip([0, 20, 40, 50], ax.collections[0].get_segments(), strict=True):
        miss = outline[:, ::-1] - solution.mean[t]
        assert (miss @ np.linalg.inv(solution.covariance[t]) * miss).sum(1) == pytest.approx(4)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("speed", "$\\no{such$")
    ax.figure.savefig(io.BytesIO(), format="svg")


def test_bands_of_an_input(keys):
    solution = covsteer.solve(keys)
    ax = plot.bands(solution, Figure().subplots(), input=0, sigma=3, paths=4)
    band, paths = ax.collections
    top = solution.policy.u_bar[:, 0] + 3 * np.sqrt(solution.input_covariance[:, 0, 0])
    assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(top.max())
    assert len(paths.get_segments()) == 4


def test_half_spaces_are_drawn_where_they_can_be_seen(keys, constraints):
    solution = covsteer.solve(keys, constraints=constraints)
    position, speed, plane = Figure().subplots(3)
    plot.bands(solution, position, state=0)
    plot.bands(solution, speed, state=1)
    plot.ellipses(solution, plane)
    assert len(speed.lines) == len(position.lines) + 1
    assert speed.lines[-1].get_xydata() == pytest.approx(np.array([[1, -0.4], [50, -0.4]]))
    assert plane.lines[-1].get_xy1()[1] == pytest.approx(-0.4)


def test_a_state_that_does_not_exist_is_refused(keys):
    with pytest.raises(covsteer.InputError, match=r"^states: "):
        plot.ellipses(covsteer.solve(keys), Figure().subplots(), states=(0, 2))


def test_references_and_moving_walls_follow_uneven_time(general):
    solution = covsteer.solve(general)
    speed, plane = Figure().subplots(2)
    _, reference, wall = plot.bands(solution, speed, state=1).lines
    time, bounds = np.r_[0, np.cumsum(general["dt"])], general["constraints"][0]["by_stage"]["b"]
    assert reference.get_xydata() == pytest.approx(np.c_[time, general["x_ref"][:, 1]])
    assert wall.get_xydata() == pytest.approx(np.c_[time[1:], -bounds])
    _, reference, *walls = plot.ellipses(solution, plane, every=3).lines
    assert reference.get_xydata() == pytest.approx(general["x_ref"])
    assert [each.get_xy1()[1] for each in walls] == pytest.approx(-bounds[[0, 2, 5]])
    speed.figure.savefig(io.BytesIO(), format="svg")


def test_a_row_on_both_is_drawn_with_the_signal_that_it_involves(free):
    rows = {"a": [[0, 0, 2], [0, 1, 1], [0, 1, 0]], "b": [6, 7, 8], "risk": 0.1}
    solution = covsteer.solve(free, constraints=[{"type": "halfspace", "on": "both"} | rows])
    for signal, level in ({"input": 0}, 3), ({"state": 1}, 8):
        _, wall = plot.bands(solution, Figure().subplots(), **signal).lines
        assert wall.get_xydata().tolist() == [[0, level], [5, level]]
