"""From what the transmons did during their readouts to the data that comes back."""

from typing import TYPE_CHECKING

import numpy as np

from qhelm_parameters import AcquisitionType, Result
from qhelm_parameters._arrays import ComplexArray, FloatArray, IntArray

if TYPE_CHECKING:
    from ._resonator import Response


def _as_iq(signal: ComplexArray) -> Result:
    return np.stack([signal.real, signal.imag], axis=-1)


def _noise(shape: tuple[int, ...], rng: np.random.Generator) -> ComplexArray:
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0]


def _ideal(excited: Result, kind: AcquisitionType) -> Result:
    return _as_iq(excited + 0j) if kind is AcquisitionType.INTEGRATION else excited


def averages(
    odds: FloatArray,
    response: "Response | None",
    kind: AcquisitionType,
    shots: int,
    rng: np.random.Generator,
) -> Result:
    """The mean of many shots for each run, from the probability of each history."""
    odds = odds.clip(0, None)
    odds /= odds.sum(axis=1, keepdims=True)
    if response is None:
        return _ideal(rng.binomial(shots, odds[:, 1:].sum(axis=1).clip(0, 1)) / shots, kind)
    setting = response.setting_of_run
    if kind is AcquisitionType.DISCRIMINATION:
        ones = (odds * response.ones[setting]).sum(axis=1).clip(0, 1)
        return np.asarray(rng.binomial(shots, ones) / shots)
    shares = rng.multinomial(shots, odds) / shots
    if kind is AcquisitionType.INTEGRATION:
        mean = (shares * (response.jump_odds * response.means).sum(axis=2)[setting]).sum(axis=1)
        return _as_iq(mean + response.noise[setting] / shots**0.5 * _noise(mean.shape, rng))
    by_time = shares[:, :, None] * response.jump_odds[setting]
    # Without a jump its time does not matter, and one term will do.
    steady = np.arange(response.depth) * (response.depth + 1)
    by_time[:, steady] = 0
    by_time[:, steady, 0] = shares[:, steady]
    run, history, jump = np.nonzero(by_time > 1e-9)
    traces = response.traces(
        len(odds), run, setting[run], history, jump, by_time[run, history, jump]
    )
    return _as_iq(traces + response.sample_noise / shots**0.5 * _noise(traces.shape, rng))


def single_shots(
    runs: IntArray,
    histories: IntArray,
    bits: IntArray | None,
    response: "Response | None",
    kind: AcquisitionType,
    rng: np.random.Generator,
) -> Result:
    """The data of each shot. `bits` are what it read, if feedback has already used that."""
    if response is None:
        return _ideal((histories > 0).astype(np.int64), kind)
    setting = response.setting_of_run[runs]
    if kind is AcquisitionType.DISCRIMINATION:
        read = rng.random(len(runs)) < response.ones[setting, histories] if bits is None else bits
        return read.astype(np.int64)
    from scipy.special import ndtr, ndtri

    jumps = np.zeros(len(runs), np.int64)
    jumped = np.flatnonzero(histories % (response.depth + 1))
    odds = response.jump_odds[setting[jumped], histories[jumped]]
    noise = _noise(runs.shape, rng)
    if bits is not None:
        side = 2.0 * bits - 1
        odds = odds * ndtr(
            side[jumped, None] * response.margins[setting[jumped], histories[jumped]]
        )
    edges = np.cumsum(odds, axis=1)
    jumps[jumped] = (edges < rng.random((len(jumped), 1)) * edges[:, -1:]).sum(axis=1)
    if bits is not None:
        # The noise along the axis, given that it ends on the side of the threshold that was read.
        room = ndtr(side * response.margins[setting, histories, jumps])
        along = -side * ndtri(np.maximum(room * rng.random(len(runs)), 1e-300))
        noise = (along + 1j * noise.imag) / response.axis
    noise *= response.noise[setting]
    if kind is AcquisitionType.INTEGRATION:
        return _as_iq(response.means[setting, histories, jumps] + noise)
    shots, kernel = np.arange(len(runs)), response.kernel
    traces = response.traces(len(runs), shots, setting, histories, jumps, np.ones(len(runs)))
    hiss = response.sample_noise * _noise(traces.shape, rng)
    if bits is not None and kernel.any():
        hiss += np.outer(noise - hiss @ kernel, kernel.conj() / np.linalg.norm(kernel) ** 2)
    return _as_iq(traces + hiss)
