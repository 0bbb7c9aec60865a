import numpy as np
import pytest

from decomp import solve
from decomp.plugins import BoxStep, Smoothing
from decomp.plugins.protocols import Duals, Trial
from instances import generate
from tests.bnp.reference import least, over_all_stable_sets

MESH = generate(layout="mesh", periods=2, products=2, subareas=4, routes=20, load=0.9)


def duals(values, last=None, mispricings=0, boxed=None):
    return Duals(np.array([values]), np.zeros((1, 2)), 100.0, mispricings, last, boxed)


def trial(values, hours):
    return Trial(np.array([values]), np.array([hours]))


@pytest.mark.parametrize("stabiliser", ["smoothing", "box"])
def test_a_stabilised_root_is_the_lp_over_all_stable_sets(stabiliser):
    result = solve(MESH, textbook=True, without="equipment-rows", stabiliser=stabiliser, threads=1)
    assert result.root.value == pytest.approx(least(over_all_stable_sets(MESH.terminal)[1].relaxed()))
    assert result.statistics.plugins["stabiliser"][stabiliser].effect > 0


def test_smoothing_keeps_its_best_point_and_reaches_the_duals_after_mispricings():
    smoothing = Smoothing(0.75)
    smoothing.stabilise(duals([4.0, 0.0]))
    assert smoothing.stabilise(duals([0.0, 8.0], trial([4.0, 0.0], [1.0, 0.0]))).tolist() == [[3, 2]]
    worse = trial([3.0, 2.0], [10.0, 10.0])
    points = [smoothing.stabilise(duals([0.0, 8.0], worse, k)).tolist() for k in (1, 2, 3)]
    assert points == [[[2, 4]], [[1, 6]], [[0, 8]]]


@pytest.mark.parametrize(("hours", "expected"), [(1.0, [[6, 2]]), (50.0, [[0, 8]])])
def test_the_box_lies_around_a_centre_that_is_worth_something(hours, expected):
    box = BoxStep(0.5)
    box.stabilise(duals([4.0, 0.0]))
    point = box.stabilise(duals([0.0, 8.0], trial([4.0, 0.0], [hours, 0.0]), boxed=lambda _, upper: (upper, 0.0)))
    assert point.tolist() == expected
