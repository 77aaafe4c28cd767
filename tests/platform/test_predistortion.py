import numpy as np
import pytest
from scipy.signal import lfilter

from qhelm import (
    Controller,
    Delay,
    ExponentialFilter,
    FiniteImpulseResponseFilter,
    FluxCrosstalkConfig,
    InputError,
)
from support import emulated, exact, pulse, read, seq, sweep, turn

FILTERS = [
    ExponentialFilter(amplitude=0.1, tau=20),
    FiniteImpulseResponseFilter(coefficients=[0.9, 0.1]),
]
MATRIX = np.array([[1, 0.1], [-0.2, 1]])


class Recorder(Controller):
    """Returns the bias of 0/flux plus the area played there, and keeps what it was given."""

    own_filters: bool = False

    @property
    def sampling_rate(self):
        return 1

    @property
    def applies_filters(self):
        return self.own_filters

    def connect(self):
        self.calls = []

    def disconnect(self):
        pass

    def play(self, configs, sequences, options, sweepers):
        self.calls.append((configs, sequences[0], sweepers))
        value = configs["0/flux"].offset + waveform(sequences[0], "0/flux").sum()
        return {
            each.id: np.full(options.results_shape(sweepers), value)
            for _, each in sequences[0].acquisitions
        }


def waveform(sequence, channel):
    parts = (
        p.i(1) if p.kind == "pulse" else np.zeros(int(p.duration))
        for p in sequence.align_to_delays().channel(channel)
    )
    return np.concatenate([[], *parts])


@pytest.fixture
def rack(mock):
    mock.instruments = {"rack": Recorder(address="x", channels=mock.channels)}
    return mock


def test_filters_are_applied_exactly_once(rack):
    rack.update({"configs.0/flux.filters": FILTERS})
    entries = [pulse(30, 0.5), Delay(duration=10), pulse(20, -0.3), Delay(duration=40)]
    sequence, config = seq(*(("0/flux", each) for each in entries)) | read(), rack.config("0/flux")
    asked = np.append(waveform(sequence, "0/flux"), np.zeros(10))
    rack.execute([sequence])
    ((configs, played, _),) = rack.instruments["rack"].calls
    assert (configs["0/flux"].filters, played.duration) == ([], sequence.duration)
    assert waveform(played, "0/flux") == pytest.approx(
        lfilter(config.feedforward, config.feedback, asked)
    )

    rack.instruments["rack"].own_filters = True
    rack.execute([sequence])
    ((configs, played, _),) = rack.instruments["rack"].calls
    assert (configs["0/flux"].filters, played) == (FILTERS, sequence)


def test_a_sweep_of_a_filtered_pulse_keeps_its_shape_and_order(rack):
    rack.update({"configs.0/flux.filters": [FiniteImpulseResponseFilter(coefficients=[0.5, 1])]})
    flux, drive = pulse(), pulse()
    sweepers = [
        [sweep("amplitude", [0.1, 0.2], flux)],
        [sweep("amplitude", [0, 1], drive)],
        [sweep("duration", [5, 7, 9], flux)],
    ]
    (got,) = rack.execute(
        [seq(("0/flux", flux), ("0/drive", drive)) | read()], sweepers, nshots=4
    ).values()
    assert len(rack.instruments["rack"].calls) == 6
    assert got == pytest.approx(
        np.broadcast_to(-0.1 + 1.5 * np.outer([0.1, 0.2], [5, 7, 9])[:, None], (4, 2, 2, 3))
    )


def test_crosstalk_is_compensated_in_pulses_offsets_and_their_sweeps(rack):
    rack.update(
        {"configs.crosstalk": FluxCrosstalkConfig(channels=["0/flux", "1/flux"], matrix=MATRIX)}
    )
    rack.execute(
        [seq(("1/flux", pulse(4, 0.5))) | read()], [[sweep("offset", [0.1, 0.3], "1/flux")]]
    )
    ((configs, played, (level,)),) = rack.instruments["rack"].calls
    assert "crosstalk" not in configs
    assert MATRIX @ [configs[f"{q}/flux"].offset for q in (0, 1)] == pytest.approx([-0.1, 0])
    assert MATRIX @ [sweeper.values for sweeper in level] == pytest.approx(
        np.array([[-0.1, -0.1], [0.1, 0.3]])
    )
    assert MATRIX @ [waveform(played, f"{q}/flux")[:4] for q in (0, 1)] == pytest.approx(
        np.array([[0] * 4, [0.5] * 4])
    )


def test_what_cannot_be_compensated_is_refused(rack):
    with pytest.raises(InputError, match="configs.crosstalk.matrix: is singular"):
        rack.update(
            {
                "configs.crosstalk": {
                    "kind": "flux-crosstalk",
                    "channels": ["a", "b"],
                    "matrix": [[1, 2], [2, 4]],
                }
            }
        )
    rack.update({"configs.0/flux.filters": [ExponentialFilter(amplitude=-0.2, tau=50)]})
    with pytest.raises(InputError, match="after filters.*0/flux peaks at 1.1"):
        rack.execute([seq(("0/flux", pulse(20, 0.9)))])
    rack.update(
        {"configs.crosstalk": FluxCrosstalkConfig(channels=["0/flux", "0/drive"], matrix=MATRIX)}
    )
    with pytest.raises(InputError, match="'0/drive' must be a bias channel"):
        rack.execute([read()])


def test_on_the_emulator_the_corrections_cancel_the_faults():
    def fringes(platform):
        first, second = pulse(10, 0.05), pulse(10, 0.2)
        sequence = (
            turn(np.pi / 2) | seq(("0/flux", first), ("1/flux", second)) | turn(np.pi / 2) | read()
        )
        sweepers = [
            [sweep("duration", [20, 45, 70], first, second)],
            [sweep("offset", [0, 0.01], "0/flux")],
            [sweep("offset", [0, 0.1], "1/flux")],
        ]
        return exact(platform, sequence, sweepers)

    qubits, lines = (
        {0: {"frequency": 5e9}, 1: {"frequency": 6e9}},
        {f"{q}/flux": {"kind": "dc", "offset": 0} for q in (0, 1)},
    )
    faults = {
        "0/flux": {"distortion": [{"amplitude": 0.05, "tau": 200}]},
        "1/flux": {"crosstalk": {0: 0.1}},
    }
    ideal, faulty = (
        fringes(emulated(qubits, configs=lines)),
        emulated(qubits, configs=lines, lines=faults),
    )
    assert np.abs(fringes(faulty) - ideal).max() > 0.3
    faulty.update(
        {
            "configs.0/flux.filters": [ExponentialFilter(amplitude=0.05, tau=200)],
            "configs.crosstalk": FluxCrosstalkConfig(
                channels=["0/flux", "1/flux"], matrix=[[1, 0.1], [0, 1]]
            ),
        }
    )
    assert fringes(faulty) == pytest.approx(ideal, abs=5e-3)


def test_an_oscillators_frequency_is_stepped_in_software(mock, gates):
    (got,) = mock.execute(
        [gates.MZ()], [[sweep("frequency", [7e9, 7.5e9], "twpa_pump")]], nshots=3
    ).values()
    assert got.shape == (3, 2)
    assert [value for name, value in mock.instruments["twpa_pump"].sent if name == "frequency"] == [
        7e9,
        7.5e9,
    ]
