"""The field in a driven resonator, whose frequency changes once when its transmon jumps.

Per sample, with ε the probe, k half the linewidth and λ = k + i·detuning: a' = −λ·a + k·ε.
"""

import cmath

from qhelm_parameters._arrays import ComplexArray, IntArray

from .compiling import entry_point


@entry_point
def integrate_fields(
    rates: ComplexArray,
    probe: ComplexArray,
    weights: ComplexArray,
    jumps: IntArray,
    out: ComplexArray,
) -> None:
    """For each λ and each sample in `jumps`, four numbers from which any weighted sum follows.

    They are the sum before the jump, the field at it, and the sum after it as a factor on that
    field and a constant.
    """
    for row in range(len(rates)):
        kept = cmath.exp(-rates[row])
        lag, steady = (1 - kept) / rates[row], rates[row].real / rates[row]
        field, total, jump = 0j, 0j, 0
        for sample in range(len(probe)):
            while jump < len(jumps) and jumps[jump] == sample:
                out[row, 0, jump], out[row, 1, jump] = total, field
                jump += 1
            target = steady * probe[sample]
            total += weights[sample] * (target + lag * (field - target))
            field = target + kept * (field - target)
        factor, total, jump = 0j, 0j, len(jumps) - 1
        for sample in range(len(probe) - 1, -1, -1):
            total += steady * probe[sample] * (weights[sample] * (1 - lag) + factor * (1 - kept))
            factor = weights[sample] * lag + kept * factor
            while jump >= 0 and jumps[jump] == sample:
                out[row, 2, jump], out[row, 3, jump] = factor, total
                jump -= 1


@entry_point
def add_fields(
    rates: ComplexArray,
    jumps: IntArray,
    factors: ComplexArray,
    rows: IntArray,
    probe: ComplexArray,
    out: ComplexArray,
) -> None:
    """Add to `out[rows[k]]` the field with λ = `rates[k]` before and after `jumps[k]`, scaled."""
    for k in range(len(rows)):
        field = 0j
        for part in range(2):
            rate = rates[k, part]
            kept = cmath.exp(-rate)
            lag, steady = (1 - kept) / rate, rate.real / rate
            for sample in range(jumps[k] if part else 0, len(probe) if part else jumps[k]):
                target = steady * probe[sample]
                out[rows[k], sample] += factors[k] * (target + lag * (field - target))
                field = target + kept * (field - target)
