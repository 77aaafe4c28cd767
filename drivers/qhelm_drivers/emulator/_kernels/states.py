"""What happens to a density matrix besides unitaries: decay and changes of frame."""

from qhelm_parameters._arrays import ComplexArray, FloatArray

from .compiling import inner
from .layout import System
from .matrices import turn


@inner
def _add_decay(
    system: System, time: float, of: ComplexArray, base: ComplexArray, out: ComplexArray
) -> None:
    for at in range(len(out)):
        loss = time * system.decay[at]
        out[at] = complex(base[at].real - loss * of[at].real, base[at].imag - loss * of[at].imag)
    for jump in range(len(system.jump_rates)):
        gain, source = time * system.jump_rates[jump], of[system.jumps[jump, 1]]
        out[system.jumps[jump, 0]] += complex(gain * source.real, gain * source.imag)


@inner
def decohere(system: System, time: float, flat_state: ComplexArray, spare: ComplexArray) -> None:
    """Apply the decoherence alone, by the midpoint rule, for a time in which it is slight."""
    _add_decay(system, time / 2, flat_state, flat_state, spare)
    _add_decay(system, time, spare, flat_state, flat_state)


@inner
def rotate(system: System, angle: float, state: ComplexArray, spare: ComplexArray) -> None:
    """Advance the frame: turn each basis state by `angle` times its number of excitations."""
    one = turn(angle)
    for at in range(len(state)):
        factor = 1 + 0j
        for transmon in range(len(system.strides)):
            for _ in range(system.levels[transmon, at]):
                factor *= one
        spare[at] = factor
    for row in range(len(state)):
        for column in range(len(state)):
            state[row, column] *= spare[row] * spare[column].conjugate()


@inner
def to_real(state: ComplexArray, out: FloatArray) -> None:
    """A Hermitian matrix as real numbers, which makes a superoperator a real matrix."""
    size = len(state)
    for row in range(size):
        for column in range(size):
            out[row * size + column] = state[row, column].real + state[row, column].imag


@inner
def from_real(vector: FloatArray, out: ComplexArray) -> None:
    """The inverse of `to_real`."""
    size = len(out)
    for row in range(size):
        for column in range(size):
            here, mirrored = vector[row * size + column], vector[column * size + row]
            out[row, column] = complex((here + mirrored) / 2, (here - mirrored) / 2)
