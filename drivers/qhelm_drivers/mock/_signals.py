"""Plausible data from no physics: a qubit that is excited with a random probability."""

import math

import numpy as np

from qhelm_parameters import AcquisitionType, Config, ExecutionParameters, Result

_CLOUD_OFFSET = 0.25
_CLOUD_WIDTH = 0.06
_TRACE_NOISE = 0.1
_RING_UP_SAMPLES = 50
# Values made at a time, so that a large result needs little memory beyond its own.
_BLOCK = 2**14


def made_up(
    shape: tuple[int, ...],
    options: ExecutionParameters,
    config: Config | None,
    rng: np.random.Generator,
) -> Result:
    """One acquisition's result. The IQ clouds lie either side of the config's threshold."""
    signal_axes = len(options.results_shape([])) - len(options.bins([]))
    signal_shape = shape[len(shape) - signal_axes :]
    averaged = options._shots() if options.averaging_mode.average else 1
    bits = not signal_shape and not options.averaging_mode.average
    result: Result = np.empty(shape, np.int64 if bits else np.float64)
    if not result.size:
        return result
    rows = result.reshape(-1, *signal_shape)
    excited = rng.uniform(0.2, 0.8)
    step = max(1, _BLOCK // math.prod(signal_shape))
    for start in range(0, len(rows), step):
        block = rows[start : start + step]
        fraction = rng.binomial(averaged, excited, len(block)) / averaged
        if options.acquisition_type is AcquisitionType.DISCRIMINATION:
            block[:] = fraction
            continue
        points = _centres(fraction, config)
        rng.standard_normal(out=block)
        if options.acquisition_type is AcquisitionType.INTEGRATION:
            block *= _CLOUD_WIDTH / math.sqrt(averaged)
            block += points
        else:
            ring_up = -np.expm1(-np.arange(1, shape[-2] + 1) / _RING_UP_SAMPLES)
            block *= _TRACE_NOISE / math.sqrt(averaged)
            block += points[:, None, :] * ring_up[:, None]
    return result


def _centres(excited: Result, config: Config | None) -> Result:
    """The mean (I, Q) for each excited fraction."""
    threshold = getattr(config, "threshold", None) or 0.0
    angle = getattr(config, "iq_angle", None) or 0.0
    along = threshold + _CLOUD_OFFSET * (2 * excited - 1)
    # Off the origin, as real clouds are, so that the magnitude tells the states apart.
    point = (along + 0.5j) * np.exp(-1j * angle)
    return np.stack([point.real, point.imag], axis=-1)
