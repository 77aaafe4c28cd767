from html.parser import HTMLParser
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest

from qhelm import (
    Custom,
    Delay,
    FiniteImpulseResponseFilter,
    Gaussian,
    GaussianSquare,
    InputError,
    Qubit,
    Readout,
    create_platform,
)
from qhelm_drivers.mock import MockController
from support import emulated, pulse, read, seq, sweep


def drawn(figure, channel):
    """The times and the I samples of a channel."""
    (axes,) = (each for each in figure.axes if each.get_ylabel() == channel)
    return axes.lines[0].get_data()


@pytest.fixture
def chevron(mock):
    flux = pulse(20, 0.1)
    sequence = seq(("0/flux", flux)) | read()
    levels = [[sweep("amplitude", [0.1, 0.2], flux)], [sweep("duration", [10, 20, 60], flux)]]
    return lambda: mock.preview([sequence], levels, nshots=100, relaxation_time=1000)


def test_duration_and_memory_follow_the_sweep(mock, chevron):
    preview = chevron()
    assert preview.shape == (2, 3)
    assert [preview.duration(), preview.duration((1, -1))] == [20, 70]
    assert preview.seconds == pytest.approx(100 * 2 * (20 + 30 + 70 + 3 * 1000) * 1e-9)
    assert preview.result_bytes == 100 * 6 * 8
    assert preview.waveform_samples == {"0/flux": 90}
    assert not mock.instruments["dummy"].played


def test_the_memory_is_that_of_the_results(mock):
    options = {"nshots": 7, "acquisition_type": "RAW"}
    results = mock.execute([read(0, 1)], **options)
    assert mock.preview([read(0, 1)], **options).result_bytes == sum(
        each.nbytes for each in results.values()
    )


def test_equal_waveforms_are_stored_once(mock):
    bells = [pulse(40, amplitude, Gaussian(rel_sigma=0.2)) for amplitude in (0.1, 0.2)]
    ramps = [pulse(4, 1, Custom(i_=np.arange(4) / n, q_=np.zeros(4))) for n in (4, 4, 5)]
    preview = mock.preview([seq(("0/drive", each)) for each in bells + ramps])
    assert preview.waveform_samples == {"0/drive": 48}


@pytest.mark.parametrize("gain", [1, 2])
def test_the_plot_shows_what_is_played_at_a_point(mock, chevron, gain):
    if gain != 1:
        # A filtered pulse is stepped from Python, as one job for each point.
        mock.update({"configs.0/flux.filters": [FiniteImpulseResponseFilter(coefficients=[gain])]})
    times, samples = drawn(chevron().plot((1, 2), path="point.png"), "0/flux")
    assert samples[np.searchsorted(times, [0.5, 59.5, 60.5]) - 1] == pytest.approx(
        [0.2 * gain] * 2 + [0]
    )
    assert times[-1] == 70
    assert Path("point.png").stat().st_size
    assert chevron().seconds == pytest.approx(624e-6)


def test_overlapping_and_very_long_pulses_are_drawn_as_their_sum(mock):
    readout = Readout.from_probe(pulse(10, 0.25))
    sequence = seq(("0/probe", pulse(1e10, 0.5)), ("0/acquisition", readout))
    times, samples = drawn(mock.preview([sequence]).plot(), "0/probe")
    assert (times.tolist(), samples.tolist()) == ([0, 0, 10, 1e10], [0, 0.75, 0.5, 0])


def test_a_sequence_is_found_in_a_batch_that_is_split(mock):
    class Small(MockController):
        max_sequences: ClassVar[int] = 2

    mock.instruments = {"small": Small(channels=mock.channels)}
    preview = mock.preview([seq(("0/drive", pulse(length))) for length in (10, 20, 30)])
    assert [preview.duration(sequence=at) for at in (0, 2, -2)] == [10, 30, 20]
    assert preview.waveform_samples == {"0/drive": 30}


def test_a_split_batch_is_found_at_each_stepped_point(mock):
    class Small(MockController):
        max_sequences: ClassVar[int] = 2

    mock.instruments = {**mock.instruments, "dummy": Small(channels=mock.channels)}
    wait, lengths = Delay(duration=0), [10, 20, 30]
    batch = [seq(("0/drive", pulse(length)), ("0/drive", wait)) for length in lengths]
    levels = [[sweep("duration", [0, 100], wait)], [sweep("frequency", [1e9, 2e9], "twpa_pump")]]
    preview = mock.preview(batch, levels, nshots=1, relaxation_time=0)
    assert [preview.duration((1, 1), at) for at in range(3)] == [110, 120, 130]
    assert preview.seconds == pytest.approx(2 * (60 + 360) * 1e-9)


def test_a_zurich_rack_counts_its_own_samples():
    rack = create_platform("zurich5")
    drive = rack.natives.single_qubit[0].RX()
    assert rack.preview([drive]).waveform_samples == {"0/drive": 2 * drive.duration}


def test_a_point_is_found_when_only_some_levels_are_stepped(mock):
    wait = Delay(duration=0)
    levels = [[sweep("duration", [5, 7], wait)], [sweep("frequency", [1e9, 2e9], "twpa_pump")]]
    preview = mock.preview([read(), seq(("0/drive", wait)) | read()], levels)
    assert [preview.duration(point, 1) for point in np.ndindex(2, 2)] == [15, 15, 17, 17]


@pytest.mark.parametrize("point", [0, (0, 3), (0.1, 20.0), (0, 0, 0), "ab", (0, (0, 1))])
def test_a_point_outside_the_sweep_is_refused(chevron, point):
    with pytest.raises(InputError, match="point"):
        chevron().plot(point)


def test_a_preview_refuses_what_execute_would(mock):
    with pytest.raises(InputError, match="no controller has the channel"):
        mock.preview([seq(("9/drive", pulse()))])


class Page(HTMLParser):
    def __init__(self, thing):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(thing._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += f"{data} "


def test_names_stay_text_in_a_notebook():
    name = '<i onclick="x()">&amp;'
    chip = emulated({name: {"frequency": 5e9}})
    chip.name, chip.instruments = name, {name: chip.instruments["e"]}
    sequence = seq((f"{name}/drive", pulse())) | read(name)
    for thing in (chip, sequence, chip.preview([sequence]), chip.execute([sequence])):
        page = Page(thing)
        assert name in page.text
        assert "i" not in page.tags


def test_a_notebook_shows_the_figures_that_matter(transmon2):
    assert "4.799928895 7.102 0.1 RX, RX90, RX12, MZ" in Page(transmon2).text
    assert repr(transmon2) == "<Platform 'transmon2': 2 qubits, 1 instrument, not connected>"
    gates = transmon2.natives.single_qubit[0]
    page = Page(gates.RX() | gates.MZ())
    assert "812 ns" in page.text
    assert (page.tags.count("polygon"), page.tags.count("rect")) == (3, 1)
    transmon2.qubits = {"uncalibrated": Qubit()}
    assert "uncalibrated" in Page(transmon2).text


def test_any_sequence_can_be_shown():
    assert "0 instructions" in Page(seq()).text
    assert "cannot be played" in Page(seq(("a", pulse().model_copy(update={"amplitude": 2})))).text
    assert "cannot be played" in Page(seq(("a", "b"))).text
    wide_edges = pulse(10, 1, GaussianSquare(risefall=8, sigma=2))
    assert "polygon" in Page(seq(("a", wide_edges), ("a", pulse(1e11)), ("b", pulse(0)))).tags
    assert Page(seq(("a", pulse(2))) * 5000).tags.count("polygon") == 500
