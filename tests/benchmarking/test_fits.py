from dataclasses import replace
from math import cos, isnan

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import curve_fit

from qhelm import DeviceSpec, InputError
from qhelm.benchmarking import RBData, clifford_rb, direct_rb, mirror_rb
from rb_support import chip, drawn_data, line

DEPTHS = [0, 4, 8, 16, 32, 64]


@pytest.fixture(scope="module")
def design():
    return direct_rb(chip(line(2)), DEPTHS, ncircuits=10, seed=0)


def decaying(each):
    return 0.9 * 0.97**each.depth


@pytest.mark.parametrize(("convention", "scale"), [("entanglement", 15 / 16), ("average", 3 / 4)])
@pytest.mark.parametrize("protocol", [clifford_rb, direct_rb, mirror_rb])
def test_a_global_depolarising_decay_gives_its_rate(protocol, convention, scale):
    data = drawn_data(protocol(chip(line(2)), DEPTHS, [0, 1], ncircuits=4), decaying, 10**9)
    fit = data.fit(convention=convention)
    assert (fit.supported, fit.convention, fit.caution) == (True, convention, "")
    assert fit.error_rate == pytest.approx(0.03 * scale, rel=1e-3)
    assert fit.asymptote == (1 / 16 if protocol is mirror_rb else 1 / 4)
    assert fit.amplitude == pytest.approx(0.9 * (1 - fit.asymptote), rel=1e-3)


@pytest.mark.parametrize("free", [False, True])
def test_the_fit_is_scipys_least_squares(design, free):
    fit = drawn_data(design, decaying, 100).fit(free_asymptote=free)
    start = (0.95, 0.7, 0.25)[: 2 + free]
    found, _ = curve_fit(lambda m, p, b, a=0.25: a + b * p**m, DEPTHS, fit.means, start)
    assert (fit.decay, fit.amplitude, fit.asymptote)[: 2 + free] == pytest.approx(found, rel=1e-5)


def test_the_error_bars_are_the_spread_of_repeated_experiments(design):
    rng = np.random.default_rng(1)

    def scattered(each):
        return 0.9 * (0.97 + rng.normal(0, 0.004)) ** each.depth

    fits = [drawn_data(design, scattered, 100, seed).fit(resamples=50) for seed in range(100)]
    assert all(fit.supported for fit in fits)
    spread = np.std([fit.error_rate for fit in fits])
    assert np.mean([fit.stderr for fit in fits]) == pytest.approx(spread, rel=0.2)


def test_the_asymptote_is_free_when_the_targets_are_not_random(design):
    data = drawn_data(replace(design, random_targets=False), lambda c: 0.2 + 0.7 * 0.9**c.depth)
    assert data.fit().asymptote == pytest.approx(0.4, abs=0.01)


@pytest.mark.parametrize(
    ("success", "problem"),
    [
        (lambda each: 0, "random bits at no depth"),
        (lambda each: 0.1**each.depth, "at only one depth; use smaller depths"),
        (lambda each: 1, "no decay is resolved up to depth 64"),
        (lambda each: 0.8, "no decay is resolved"),
        (lambda each: 0.3 + each.depth / 100, "no decay|do not follow"),
        (lambda each: cos(each.depth / 10) ** 2, "do not follow an exponential"),
    ],
)
@pytest.mark.parametrize("free", [False, True])
def test_data_that_support_no_fit_say_so_and_give_no_rate(design, success, problem, free):
    fit = drawn_data(design, success).fit(free_asymptote=free)
    assert not fit.supported
    assert isnan(fit.error_rate)
    assert isnan(fit.stderr)
    with pytest.raises(InputError, match=f"do not support a fit: .*({problem})"):
        raise InputError(str(fit))
    assert "no fit" in fit.plot().axes[0].get_legend().get_texts()[0].get_text()


def test_too_few_depths_or_circuits_support_no_fit():
    def problem(depths, ncircuits, **options):
        few = direct_rb(chip(line(2)), depths, ncircuits=ncircuits, seed=0)
        return drawn_data(few, decaying).fit(**options).problem

    assert "at least 2 depths" in problem([4], 5)
    assert "at least 3 depths" in problem([0, 9], 5, free_asymptote=True)
    assert "at least 2 circuits" in problem([0, 9], 1)
    assert problem([0, 9], 5) == ""


def test_a_slight_second_decay_draws_a_caution(design):
    fit = drawn_data(design, lambda c: 0.85 * 0.98**c.depth + 0.1 * 0.6**c.depth, 10**5).fit()
    assert fit.supported
    assert "miss a single exponential" in str(fit)


def test_interleaving_gives_the_gates_own_error():
    design = clifford_rb(chip(line(2)), DEPTHS, [0, 1], ncircuits=8, interleaved="cz", seed=0)
    fit = drawn_data(design, lambda c: (0.97 * 0.99**c.interleaved) ** c.depth, 20000).fit()
    assert (fit.per, fit.reference.per) == ("cz", "Clifford")
    assert abs(fit.error_rate - 0.01 * 15 / 16) < 3 * fit.stderr < 1e-3
    assert fit.reference.decay == pytest.approx(0.97, abs=5e-4)
    assert "not resolved" in drawn_data(design, decaying).fit().caution
    dead = drawn_data(design, lambda c: 0.97**c.depth * c.interleaved).fit()
    assert dead.problem.startswith("without the gate")
    assert dead.caution == ""


def test_simultaneous_groups_are_fitted_apart_and_drawn_on_given_axes():
    spec = DeviceSpec(qubits=["$a_", "_b"], gates=["u", "measure"])
    design, rng = clifford_rb(spec, DEPTHS, ncircuits=5, seed=0), np.random.default_rng(0)
    counts = []
    for each in design.circuits:
        wrong = [(1 - p**each.depth) / 2 for p in (0.99, 0.95)]
        ones = [abs(int(bit) - chance) for bit, chance in zip(each.target, wrong, strict=True)]
        shots = rng.multinomial(10**7, np.kron(*([1 - one, one] for one in ones)))
        counts.append(dict(zip(["00", "01", "10", "11"], shots, strict=True)))
    data = RBData(design, counts)
    assert [fit.decay for fit in data.fits()] == pytest.approx([0.99, 0.95], abs=1e-4)
    assert data.fit("_b").error_rate == data.fits()[1].error_rate
    with pytest.raises(InputError, match=r"several groups.*\[_b\]"):
        data.fit()
    with pytest.raises(InputError, match="has no group"):
        data.fit(["$a_", "_b"])
    axes = (figure := Figure()).add_subplot()
    assert [fit.plot("both.png", axes=axes) for fit in data.fits()] == [figure, figure]
    labels = [text.get_text().split(":")[0].strip() for text in axes.get_legend().get_texts()]
    assert labels == ["$a_", "_b"]


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ({"0": 5}, r"counts\[0\]: '0' is not a string of 2 bit"),
        ({"0x": 5}, "is not a string of 2 bit"),
        ({"00": -1}, "must be an integer from 0"),
        ({"00": 0.5}, "must be an integer from 0"),
        ({}, "has no shots"),
        ([1, 2], "must map bit strings"),
    ],
)
def test_bad_counts_are_refused(design, counts, message):
    with pytest.raises(InputError, match=message):
        RBData(design, [counts] * len(design.circuits))


def test_bad_options_are_refused(design):
    with pytest.raises(InputError, match="has 60 circuits, but got counts for 1"):
        RBData(design, [{"00": 1}])
    data = drawn_data(design, decaying)
    with pytest.raises(InputError, match="'entanglement' or 'average', got 'EI'"):
        data.fit(convention="EI")
    with pytest.raises(InputError, match="resamples must be"):
        data.fit(resamples=1)
