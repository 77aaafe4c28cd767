"""Small complex matrices, where calling a library costs more than the arithmetic."""

import math

from qhelm_parameters._arrays import ComplexArray, FloatArray

from .compiling import bulky, inner


@inner
def turn(angle: float) -> complex:
    """exp(i·angle)."""
    return complex(math.cos(angle), math.sin(angle))


@inner
def copy(source: ComplexArray, out: ComplexArray) -> None:
    for row in range(len(out)):
        for column in range(len(out)):
            out[row, column] = source[row, column]


@inner
def set_identity(out: ComplexArray) -> None:
    for row in range(len(out)):
        for column in range(len(out)):
            out[row, column] = 1.0 if row == column else 0.0


@bulky
def multiply(left: ComplexArray, right: ComplexArray, out: ComplexArray) -> None:
    """out = left · right, skipping the zeros that conserved blocks leave in `left`."""
    size = len(out)
    for row in range(size):
        for column in range(size):
            out[row, column] = 0
        for middle in range(size):
            factor = left[row, middle]
            if factor.real != 0 or factor.imag != 0:
                for column in range(size):
                    out[row, column] += factor * right[middle, column]


@bulky
def square(matrix: FloatArray, out: FloatArray) -> None:
    """out = matrix², skipping the zeros between a superoperator's blocks."""
    size = len(out)
    for row in range(size):
        for column in range(size):
            out[row, column] = 0
        for middle in range(size):
            factor = matrix[row, middle]
            if factor:
                for column in range(size):
                    out[row, column] += factor * matrix[middle, column]


@bulky
def conjugate_by(unitary: ComplexArray, state: ComplexArray, spare: ComplexArray) -> None:
    """state = unitary · state · unitary†, for a Hermitian state."""
    size = len(state)
    multiply(unitary, state, spare)
    for row in range(size):
        for column in range(row, size):
            total = 0j
            for middle in range(size):
                total += spare[row, middle] * unitary[column, middle].conjugate()
            state[column, row] = total.conjugate()
            state[row, column] = total if column > row else total.real


@bulky
def propagate(
    hamiltonian: ComplexArray, time: float, out: ComplexArray, spare: ComplexArray
) -> None:
    """out = exp(−i·hamiltonian·time) up to a global phase. `spare` holds two matrices."""
    size = len(out)
    if size == 2:
        _propagate_qubit(hamiltonian, time, out)
        return
    low = high = hamiltonian[0, 0].real
    for row in range(size):
        low, high = min(low, hamiltonian[row, row].real), max(high, hamiltonian[row, row].real)
    generator, product, norm = spare[0], spare[1], 0.0
    for row in range(size):
        total = 0.0
        for column in range(size):
            entry = hamiltonian[row, column] - ((low + high) / 2 if row == column else 0.0)
            generator[row, column] = complex(entry.imag, -entry.real)
            total += abs(entry.real) + abs(entry.imag)
        norm = max(norm, total * abs(time))
    squarings = 0
    while norm > 1:
        norm, time, squarings = norm / 2, time / 2, squarings + 1
    degree, remainder = 1, norm * norm / 2
    while remainder > 1e-14:
        degree += 1
        remainder *= norm / (degree + 1)
    set_identity(out)
    for power in range(degree, 0, -1):
        multiply(generator, out, product)
        scale = time / power
        for row in range(size):
            for column in range(size):
                entry = product[row, column]
                out[row, column] = complex(entry.real * scale, entry.imag * scale)
            out[row, row] += 1
    for _ in range(squarings):
        multiply(out, out, product)
        copy(product, out)


@inner
def _propagate_qubit(hamiltonian: ComplexArray, time: float, out: ComplexArray) -> None:
    z, x = (hamiltonian[0, 0].real - hamiltonian[1, 1].real) / 2, hamiltonian[0, 1]
    rate = math.sqrt(z * z + x.real * x.real + x.imag * x.imag)
    cos, sinc = math.cos(rate * time), math.sin(rate * time) / rate if rate else time
    out[0, 0], out[1, 1] = complex(cos, -sinc * z), complex(cos, sinc * z)
    out[0, 1] = complex(sinc * x.imag, -sinc * x.real)
    out[1, 0] = complex(-sinc * x.imag, -sinc * x.real)
