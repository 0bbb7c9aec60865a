import numpy as np
import pytest
from scipy import sparse

from instances.side_rules import Linear

QUANTITIES = 7


def drawn(rng, shape):
    terms = rng.normal(size=(int(np.prod(shape)), QUANTITIES))
    return Linear(sparse.csr_array(terms * (rng.random(terms.shape) < 0.4)), rng.normal(size=shape))


def shape_within(rng, shape):
    """A shape that broadcasts with this one."""
    return [n if rng.random() < 0.7 else 1 for n in (2, *shape)][rng.integers(len(shape) + 2) :]


def random_step(rng, shape):
    """A function that treats an array of numbers and one of expressions alike."""
    numbers = rng.integers(-2, 3, size=shape_within(rng, shape)) * rng.choice([1, 0.3])
    axes = tuple(int(k) - len(shape) * int(rng.integers(2)) for k in np.flatnonzero(rng.random(len(shape)) < 0.5))
    mask, order = rng.random(shape) < 0.5, rng.permutation(len(shape))
    steps = [
        lambda x: x + numbers,
        lambda x: numbers - x,
        lambda x: x - numbers.tolist() if numbers.size else +x,
        lambda x: numbers * x,
        lambda x: np.float64(2) * x - np.int64(3),
        lambda x: -x / (abs(numbers) + 1),
        lambda x: x - x.sum(axes, keepdims=True),
        lambda x: np.sum(x, axis=axes),
        lambda x: x.sum(),
        lambda x: x.cumsum(),
        lambda x: x[mask],
        lambda x: x[..., None],
        lambda x: x.transpose(order),
        lambda x: x.reshape(-1, 1) + x.T.ravel()[:2],
        lambda x: np.stack([x, 2 * x, np.ones(shape)], axis=-1),
    ]
    if shape:
        axis = int(rng.integers(-len(shape), len(shape)))
        right = rng.integers(-1, 2, size=[(shape[-1],), (shape[-1], 3), (*shape[:-2], shape[-1], 2)][rng.integers(3)])
        inner = shape[-min(2, len(shape))]
        left = rng.normal(size=[(inner,), (2, inner), (*shape[:-2], 3, inner)][rng.integers(3)])
        steps += [
            lambda x: x @ right,
            lambda x: left @ x,
            lambda x: np.cumsum(x, axis=axis),
            lambda x: x[1:] - x[:-1],
            lambda x: x[..., ::-2],
            lambda x: np.concatenate([x, -x], axis),
        ]
    if shape and all(shape):
        first, last = rng.integers(shape[0], size=3), rng.integers(shape[-1], size=3)
        steps += [sum, lambda x: x[-1], lambda x: x[first], lambda x: x.mean(axes)]
        steps += [lambda x: x[first, ..., last]] * (len(shape) > 1)
    return steps[rng.integers(len(steps))]


@pytest.mark.parametrize("seed", range(6))
def test_expressions_agree_with_numpy(seed):
    rng = np.random.default_rng(seed)
    for _ in range(60):
        point = rng.normal(size=QUANTITIES)
        x = drawn(rng, tuple(rng.integers(1, 4, size=rng.integers(4))))
        expected = (x.terms.toarray() @ point).reshape(x.shape) + x.constant
        history = []
        for _ in range(4):
            history.append((x, expected))
            step = random_step(rng, x.shape)
            x, expected = step(x), np.asarray(step(expected))
            assert x.shape == expected.shape
        for x, expected in [*history, (x, expected)]:  # noqa: B020
            np.testing.assert_allclose(x.value(point), expected, atol=1e-9)


@pytest.mark.parametrize(
    "compare",
    [
        lambda x, y, a: x <= a,
        lambda x, y, a: a <= x,
        lambda x, y, a: a >= y,
        lambda x, y, a: x >= y,
        lambda x, y, a: np.float64(0.1) >= x,
        lambda x, y, a: x + a <= 2 * y,
        lambda x, y, a: x <= [np.inf, 0, 1],
    ],
)
def test_a_constraint_holds_where_numpys_comparison_does(compare):
    rng = np.random.default_rng(0)
    x, y, a = drawn(rng, (4, 3)), drawn(rng, (3,)), rng.normal(size=(4, 1))
    found = compare(x, y, a)
    for point in rng.normal(size=(20, QUANTITIES)):
        value = found.rows @ point
        holds = (found.lower <= value) & (value <= found.upper)
        assert holds.tolist() == compare(x.value(point), y.value(point), a).ravel().tolist()


def test_an_equation_limits_both_sides():
    x = Linear(sparse.csr_array(np.eye(2)), [1, 2])
    for found in (x == [5, 5], np.array([5, 5]) == x):
        assert found.lower.tolist() == found.upper.tolist() == [4, 3]


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        (lambda x: x * x, "not linear"),
        (lambda x: x @ x.T, "not linear"),
        (lambda x: x / x, "not linear"),
        (lambda x: np.ones(3) / x, "not linear"),
        (lambda x: x**2, "not linear"),
        (abs, "not linear"),
        (np.abs, "not linear"),
        (lambda x: np.maximum(x, 0), "not linear"),
        (lambda x: x.max(), "not linear"),
        (lambda x: x < 1, "use <= or >="),
        (lambda x: np.ones(3) > x, "use <= or >="),
        (lambda x: x != 1, "not a linear constraint"),
        (lambda x: 0 <= x <= 1, "two constraints"),
        (bool, "no value"),
        (lambda x: x <= np.nan, "NaN"),
        (lambda x: x * np.inf, "infinite"),
        (lambda x: x >= np.inf, "infinite"),
        (lambda x: x / 0, "by zero"),
        (lambda x: x <= "3", "expected numbers"),
        (lambda x: x <= None, "expected numbers"),
        (lambda x: x <= np.ones(2), r"\(4, 3\) and \(2,\)"),
        (lambda x: x + x.T, r"\(4, 3\) and \(3, 4\)"),
        (lambda x: x @ np.ones(1), "do not fit"),
        (lambda x: x.sum(axis=2), "out of bounds"),
        (lambda x: np.sum([x, x]), "np.stack"),
        (np.sort, "does not take expressions"),
    ],
)
def test_what_is_not_linear_or_does_not_fit_is_refused(wrong, words):
    with pytest.raises((TypeError, ValueError, ZeroDivisionError), match=words):
        wrong(drawn(np.random.default_rng(0), (4, 3)))
