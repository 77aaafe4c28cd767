"""What a readout resonator returns, for every level before and after the readout."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.special import ndtr

from qhelm_parameters._arrays import ComplexArray, FloatArray, IntArray
from qhelm_parameters._chip import Resonator, Transmon
from qhelm_parameters._instructions import sample_count

from ._kernels.ringing import add_fields, integrate_fields
from ._meters import Input, Meter
from ._system import collapse_operators
from ._wiring import RAD_PER_NS

JUMP_TIMES = 32
"""A jump during the readout falls in the middle of one of this many equal spans."""


class _Window(NamedTuple):
    """A probe and a recording of given lengths, on one grid of samples from the probe's start."""

    probe: ComplexArray
    weights: ComplexArray
    """Zero outside the recording."""
    kernel: ComplexArray
    """The weights of the whole recording, divided by their number."""
    first: int
    """The sample at which the recording starts; negative if that is before the probe arrives."""
    jumps: IntArray
    duration: float


def _resonances(
    transmon: Transmon, depth: int, flux: FloatArray, amplitude: FloatArray
) -> FloatArray:
    """The resonator's frequency in Hz, with a last axis for the transmon's level."""
    resonator = _resonator(transmon)
    given = np.array(resonator.shifts)
    levels = np.arange(depth)
    beyond = np.maximum(levels - (len(given) - 1), 0)
    shifts = given[levels - beyond] + beyond * (given[-1] - given[-2])
    # The shift of level 0 goes as 1/Δ, and the differences from it as 1/(Δ·(Δ + α)).
    alpha, rest = transmon.anharmonicity, transmon.frequency - resonator.frequency
    now = transmon.frequency_at(flux)[..., None] - resonator.frequency
    with np.errstate(divide="ignore", invalid="ignore"):
        pull = np.nan_to_num(rest / now, nan=1).clip(-1e3, 1e3)
        second = np.nan_to_num((rest + alpha) / (now + alpha), nan=1).clip(-1e3, 1e3)
    shifted = pull * (shifts[0] + second * (shifts - shifts[0]))
    if resonator.critical_amplitude:
        shifted = shifted / (1 + (amplitude[..., None] / resonator.critical_amplitude) ** 4)
    return np.asarray(resonator.frequency + shifted)


def _resonator(transmon: Transmon) -> Resonator:
    if transmon.resonator is None:
        raise ValueError("the transmon has no resonator")
    return transmon.resonator


def _transition_rates(transmon: Transmon, depth: int) -> FloatArray:
    """From the level of each row to that of each column; the diagonal holds minus their sum."""
    rates = np.zeros((depth, depth))
    for drop, amplitudes in collapse_operators(transmon, depth).items():
        for level in np.flatnonzero(amplitudes) if drop else ():
            rates[level, level - drop] += amplitudes[level] ** 2
    return np.asarray(rates - np.diag(rates.sum(axis=1)))


class Response:
    """One capture in several runs.

    Arrays are by distinct setting, then by history: level at the start times `depth` plus level
    at the end; and then by the time of the jump between them.
    """

    def __init__(
        self, receiver: Input, meter: Meter, settings: FloatArray, depth: int, rate: float
    ) -> None:
        """`settings` has a row of the capture's values from PROBE_LENGTH on, for each run."""
        if (settings == settings[0]).all():
            settings, self.setting_of_run = settings[:1], np.zeros(len(settings), np.int64)
        else:
            settings, self.setting_of_run = np.unique(settings, axis=0, return_inverse=True)
        self.receiver, self.depth, self._meter, self._rate = receiver, depth, meter, rate
        self._lengths = settings[:, :2]
        resonator = _resonator(receiver.transmon)
        amplitude, phase, frequency, flux = settings[:, 2:].T
        detuning = frequency[:, None] - _resonances(receiver.transmon, depth, flux, amplitude)
        self._rates = (resonator.linewidth / 2 + 1j * detuning) * RAD_PER_NS / rate
        self._gains = resonator.gain * amplitude * np.exp(1j * (resonator.phase + phase))
        self._depth_of_dip = resonator.depth * np.exp(1j * resonator.skew)
        self.sample_noise = resonator.noise * np.sqrt(rate)

        count = len(settings)
        self.means = np.empty((count, depth**2, JUMP_TIMES), complex)
        self.jump_odds = np.empty((count, depth**2, JUMP_TIMES))
        self.transfer = np.empty((count, depth, depth))
        """The probability of each level at the end, given the level at the start."""
        self.noise = np.empty(count)
        """Of I and of Q after integration."""
        for rows, window in self._windows():
            self._integrate(rows, window)

    def _windows(self) -> Iterator[tuple[IntArray, _Window]]:
        meter, rate, resonator = self._meter, self._rate, _resonator(self.receiver.transmon)
        changes = np.flatnonzero((self._lengths[1:] != self._lengths[:-1]).any(axis=1)) + 1
        for rows in np.split(np.arange(len(self._lengths)), changes):
            probed, recorded = (sample_count(length, rate) for length in self._lengths[rows[0]])
            first = round((meter.lead - resonator.time_of_flight) * rate)
            duration = max(0.0, meter.span + self._lengths[rows[0], 1])
            total = max(probed, first + recorded, int(duration * rate), 1)
            probe, weights = np.zeros((2, total), complex)
            if meter.probe:
                probe[:probed] = meter.probe.shape(probed, rate)
            kernel = (
                self.receiver.kernel
                if self.receiver.kernel is not None
                else np.ones(recorded, complex)
            )
            kernel = np.asarray(kernel / max(recorded, 1), complex)
            weights[max(first, 0) : max(first + recorded, 0)] = kernel[max(-first, 0) :]
            jumps = ((np.arange(JUMP_TIMES) + 0.5) / JUMP_TIMES * duration * rate).astype(np.int64)
            yield (
                rows,
                _Window(probe, weights, kernel, first, np.minimum(jumps, total - 1), duration),
            )

    def _integrate(self, rows: IntArray, window: _Window) -> None:
        depth = self.depth
        parts = np.empty((len(rows) * depth, 4, JUMP_TIMES), complex)
        integrate_fields(
            self._rates[rows].ravel(), window.probe, window.weights, window.jumps, parts
        )
        before, field, factor, after = np.moveaxis(parts.reshape(len(rows), depth, 4, -1), 2, 0)
        fields = before[:, :, None] + field[:, :, None] * factor[:, None] + after[:, None]
        signal = window.probe @ window.weights - self._depth_of_dip * fields
        self.means[rows] = self._gains[rows, None, None] * signal.reshape(len(rows), depth**2, -1)
        self.noise[rows] = self.sample_noise * np.linalg.norm(window.kernel)
        rates = _transition_rates(self.receiver.transmon, depth)
        self.transfer[rows] = expm(rates * window.duration).clip(0, 1)
        # It stays in the first level until the jump, and in the second one after it.
        times = (np.arange(JUMP_TIMES) + 0.5) / JUMP_TIMES * window.duration
        exponents = np.subtract.outer(np.diag(rates), np.diag(rates)).reshape(-1, 1) * times
        odds = np.exp(exponents - exponents.max(axis=1, keepdims=True))
        self.jump_odds[rows] = odds / odds.sum(axis=1, keepdims=True)

    @property
    def axis(self) -> complex:
        """The factor after which the real part of a signal is compared with the threshold."""
        return complex(np.exp(1j * self.receiver.angle))

    @cached_property
    def margins(self) -> FloatArray:
        """How far each mean lies above the threshold, in standard deviations."""
        above = (self.means * self.axis).real - self.receiver.threshold
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(
                np.nan_to_num(above / self.noise[:, None, None], nan=-40).clip(-40, 40)
            )

    @cached_property
    def ones(self) -> FloatArray:
        """The probability of reading 1, by setting and history."""
        return np.asarray((self.jump_odds * ndtr(self.margins)).sum(axis=2).clip(0, 1))

    def traces(
        self,
        count: int,
        rows: IntArray,
        settings: IntArray,
        histories: IntArray,
        jumps: IntArray,
        shares: FloatArray,
    ) -> ComplexArray:
        """`count` noiseless recordings; each term adds its share of one history to its row."""
        traces = np.zeros((count, len(self.kernel)), complex)
        for chosen, window in self._windows():
            terms = np.flatnonzero((settings >= chosen[0]) & (settings <= chosen[-1]))
            setting, factors = settings[terms], shares[terms] * self._gains[settings[terms]]
            levels = np.stack(np.divmod(histories[terms], self.depth), axis=1)
            direct = np.zeros(count, complex)
            np.add.at(direct, rows[terms], factors)
            signal = direct[:, None] * window.probe
            rates, times = self._rates[setting[:, None], levels], window.jumps[jumps[terms]]
            add_fields(
                rates, times, -self._depth_of_dip * factors, rows[terms], window.probe, signal
            )
            heard = signal[:, max(window.first, 0) : max(window.first + traces.shape[1], 0)]
            traces[:, traces.shape[1] - heard.shape[1] :] += heard
        return traces

    @cached_property
    def kernel(self) -> ComplexArray:
        """The integration weights of a raw trace, whose length is never swept."""
        return next(self._windows())[1].kernel
