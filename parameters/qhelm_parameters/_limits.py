"""Sizes past which input is refused at once. `docs/reference.md` lists them for users."""

FILE_BYTES = 64 * 2**20
NESTING_DEPTH = 32
ARRAY_ELEMENTS = 2**21

WAVEFORM_SAMPLES = 2**24
DURATION_NS = 1e12
SHOTS = 10**15

SWEEP_VALUES = 10**7
SWEEP_POINTS = 10**8
SWEEP_LEVELS = 16
RESULT_BYTES = 4 * 2**30
