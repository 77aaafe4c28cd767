import math
import pickle
import uuid

import numpy as np
import pytest
from scipy.signal import lfilter

from qhelm import (
    Acquisition,
    Custom,
    DcConfig,
    Delay,
    Drag,
    Exponential,
    ExponentialFilter,
    FiniteImpulseResponseFilter,
    Gaussian,
    GaussianSquare,
    InputError,
    IqConfig,
    Pulse,
    Qubit,
    Readout,
    Rectangular,
    Snz,
    VirtualZ,
)
from support import pulse

E = math.exp


@pytest.mark.parametrize(
    ("envelope", "i", "q"),
    [
        (Rectangular(), [1, 1, 1], 0),
        (Gaussian(rel_sigma=0.2), [E(-2), E(-0.5), 1, E(-0.5), E(-2)], 0),
        (Drag(rel_sigma=1 / 3, beta=2), [E(-0.5), 1, E(-0.5)], [2 * E(-0.5), 0, -2 * E(-0.5)]),
        (Exponential(tau=0.5, upsilon=0.25, g=1), [1, (E(-2) + E(-1)) / 2], 0),
        (
            GaussianSquare(risefall=1, sigma=1),
            [e := (E(-1 / 8) - E(-9 / 8)) / (1 - E(-9 / 8)), 1, 1, e],
            0,
        ),
        (Snz(t_idling=1, b_amplitude=0.3), [1, 0.3, 0, -0.3, -1], 0),
        (Custom(i_=np.array([1 + 0j, 0.5]), q_=[0, 0.1]), [1, 0.5], [0, 0.1]),
    ],
)
def test_envelopes_follow_their_formulas(envelope, i, q):
    assert envelope.i(len(i)) == pytest.approx(i)
    assert envelope.q(len(i)) == pytest.approx(q)
    assert envelope.envelopes(len(i)).dtype == float


@pytest.mark.parametrize(
    "envelope", [Snz(t_idling=1), GaussianSquare(risefall=5, sigma=1), Custom(i_=[1], q_=[0])]
)
def test_an_envelope_that_does_not_fit_says_so(envelope):
    with pytest.raises(InputError, match="8"):
        envelope.i(8)


@pytest.mark.parametrize(
    ("duration", "rate", "count"), [(22.3453, 1, 22), (4.35, 100, 435), (0, 2, 0)]
)
def test_a_pulse_has_its_whole_samples(duration, rate, count):
    assert pulse(duration, 0.5).envelopes(rate).tolist() == [[0.5] * count, [0] * count]


def test_ids_are_kept_by_copies_renewed_by_new_and_ignored_by_equality():
    original = pulse(envelope=Custom(i_=np.ones(20), q_=np.zeros(20)))
    assert original.model_copy(update={"amplitude": 0.1}).id == original.id
    assert pickle.loads(pickle.dumps(original)).id == original.id
    assert original.new().id != original.id
    assert len({original, original.new(), original.model_copy(update={"amplitude": 0.1})}) == 2
    assert original.model_copy(update={"id_": (other := uuid.uuid4())}).id == other
    assert "id_" not in original.model_dump()


def test_a_readout_has_its_acquisitions_id_and_lasts_with_the_flight():
    readout = Readout(acquisition=Acquisition(duration=100), probe=pulse(), time_of_flight=24)
    assert (readout.id, readout.duration) == (readout.acquisition.id, 124)
    assert {readout.new().id, readout.new().probe.id}.isdisjoint({readout.id, readout.probe.id})


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: pulse(amplitude=math.nan), "amplitude: must be a finite"),
        (lambda: pulse(amplitude=5), "amplitude: must be within ±1.*5"),
        (lambda: pulse(duration=-40), "duration: must be between.*-40"),
        (lambda: pulse(duration=math.inf), "duration: must be a finite"),
        (lambda: pulse(duration=40e-9), "not in seconds"),
        (lambda: Delay(duration=2e-6), "not in seconds"),
        (lambda: pulse(amplitude=0.5j), "real number"),
        (lambda: VirtualZ(phase=math.nan), "phase"),
        (lambda: Gaussian(rel_sigma=0), "rel_sigma"),
        (lambda: Custom(i_=[1j], q_=[0]), "must be real"),
        (lambda: Pulse(duration=4, amplitude=1), "envelope: this field is required"),
        (lambda: pulse().model_copy(update={"amplitud": 0}), "Did you mean 'amplitude'"),
        (lambda: IqConfig(frequency=1, scale=2), "no field 'scale'.*'scale_q'"),
    ],
)
def test_impossible_values_are_refused_by_name(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@pytest.mark.parametrize("height", [0.05, -0.05])
def test_an_exponential_filter_undoes_its_step_response(height):
    config = DcConfig(offset=0, filters=[ExponentialFilter(amplitude=height, tau=200)])
    distorted = 1 + height * np.exp(-np.arange(1000) / 200)
    assert lfilter(config.feedforward, config.feedback, distorted) == pytest.approx(1, abs=1e-3)


def test_filters_combine_and_a_fir_has_no_feedback():
    fir = FiniteImpulseResponseFilter(coefficients=[1, 0.5])
    config = DcConfig(offset=0, filters=[fir, fir])
    assert (config.feedforward, config.feedback) == ([1, 1, 0.25], [1])


def test_qubits_name_their_channels():
    qubit = Qubit.default("A", ["drive"], drive_extra={(1, 2): "x", 3: "y", "q-1": "z"})
    assert qubit.channels == ["A/drive", "x", "y", "z"]
    assert Qubit.model_validate_json(qubit.model_dump_json()) == qubit
    assert Qubit.coupler(2).channels == ["coupler_2/flux"]
    qubit.flux = "f"
    assert "f" in qubit.channels
