"""Our programs in LabOne Q's simulator, against the samples that the timeline asks for."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qhelm import (
    Acquisition,
    AveragingMode,
    Conditional,
    Delay,
    Drag,
    Gaussian,
    GaussianSquare,
    PulseSequence,
    Readout,
    Rectangular,
    VirtualZ,
)
from qhelm_drivers.zurich._feedline import Tone
from qhelm_parameters._swept import at_points
from support import pulse, seq, sweep
from zurich_support import compiled, small_rack

parser = pytest.importorskip("laboneq.simulator.seqc_parser")
scroller = pytest.importorskip("laboneq.simulator.wave_scroller")

RACK = small_rack()
TYPES = {"sg": "SHFSG", "qa": "SHFQA", "awg": "HDAWG"}
RESET = 7
PHASE_ZERO = 160


def simulated(core, upload, feedback_entry=0):
    program, waves, index = upload.programs[core], {}, {}
    for at, wave in enumerate(program.waves):
        first, second = wave.reshape(-1, 2).T / 32767
        waves |= {f"w{at}_i.wave": first, f"w{at}_q.wave": second}
        waves |= {f"a{at}.wave": first, f"b{at}.wave": second}
        kind = parser.WaveType.IQ if core.kind == "sg" else parser.WaveType.DOUBLE
        index[at] = {"type": kind, "wave_name": f"w{at}"}
    for path, tone in upload.nodes.items():
        if isinstance(tone, Tone) and core.kind == "qa" and "generator" in path:
            at = int(path.split("/")[-2])
            waves[f"t{at}.wave"] = tone.samples()
            index[at] = {"type": parser.WaveType.COMPLEX, "wave_name": f"t{at}"}
    descriptor = parser.SeqCDescriptor(
        *(str(core), core.serial, TYPES[core.kind], core.number, 0, 0.0, 16, 2e9, 0.0),
        # It ignores a reset of the oscillators, so a trigger shows when that happens.
        source=program.source.replace("resetOscPhase();", f"setTrigger({RESET});"),
        channels=[0, 1],
        wave_index=index,
        command_table=json.loads(program.table or "[]"),
        feedback_command_table_offset=feedback_entry,
    )
    return parser.run_single_source(descriptor, waves, None)


def times(simulation, operation):
    return [
        e.start_samples for e in simulation.events if e.operation is parser.Operation[operation]
    ]


def end_of(simulation):
    return max(event.start_samples + event.length_samples for event in simulation.events)


def samples_of(simulation, lanes):
    view = scroller.WaveScroller(ch=lanes, sim_targets=scroller.SimTarget.PLAY, sim=simulation)
    view.calc_snippet(0, end_of(simulation) / 2e9)
    # It shows a drive as the conjugate of the baseband.
    return view.wave_snippet.conj() if simulation.device_type == "SHFSG" else view.wave_snippet


def shots_of(job, upload):
    """The timeline and the point of each shot, in the order in which they are to be played."""
    points = [
        tuple(each[at] for each, at in zip(upload.box, index, strict=True))
        for index in np.ndindex(*map(len, upload.box))
    ]
    once = [(timeline, point) for timeline in job.timelines for point in points]
    if job.options.averaging_mode is AveragingMode.SEQUENTIAL:
        return [each for each in once for _ in range(upload.shots)]
    return once * upload.shots


def compare(job, upload, feedback_entry=0, outcome=None):
    ports = RACK.instruments["rack"].channels
    simulations = {core: simulated(core, upload, feedback_entry) for core in upload.programs}
    readout = next(each for core, each in simulations.items() if core.kind == "qa")
    resets, triggers = times(readout, "SET_TRIGGER"), np.array(times(readout, "START_QA"))
    shots = shots_of(job, upload)
    assert len(resets) == len(shots)
    assert all(reset % 20 == 0 for reset in resets)
    expected = {}
    for reset, (timeline, point) in zip(resets, shots, strict=True):

        def at(value, point=point):
            return float(at_points(value, point))

        first = min(at(capture.start) for capture in timeline.captures)
        origin = triggers[triggers > reset][0] - round(2 * first)
        for name, plays in timeline.plays.items():
            path = ports[name].path
            total = expected.setdefault(path, np.zeros(end_of(readout), complex))
            for play in (p for p in plays if not p.condition or p.condition.outcome == outcome):
                start, count = origin + round(2 * at(play.start)), round(2 * at(play.duration))
                wave = at(play.amplitude) * play.shape(count, 2) * np.exp(1j * at(play.phase))
                if "flux" not in name:
                    hertz = at(job.setting(name, "frequency"))
                    if "drive" in name:
                        # The carrier is to have phase zero where the sequence starts.
                        turns = -hertz * (origin - reset - PHASE_ZERO) / 2e9
                    else:
                        since = start - triggers[triggers <= start][-1] + np.arange(count)
                        turns = (hertz - 7.5e9) * since / 2e9
                    wave = wave * np.exp(2j * np.pi * turns)
                total[start : start + count] += wave
    for core, simulation in simulations.items():
        assert (times(simulation, "SET_TRIGGER"), end_of(simulation)) == (resets, end_of(readout))
        outputs = {f"SIGOUTS/{lane}": [lane] for lane in (0, 1)}
        if core.kind != "awg":
            outputs = {f"{core.kind.upper()}CHANNELS/{core.number}/OUTPUT": [0, 1]}
        for path, lanes in outputs.items():
            error = samples_of(simulation, lanes) - expected.pop(path, 0)
            assert np.abs(error).max() < 3e-5, path
    assert not expected
    return simulations


durations = st.integers(0, 120).map(lambda half: half / 2) | st.sampled_from([300, 417.5, 2200])
amplitudes = st.sampled_from([0.3, -0.1, 0.0]) | st.floats(-0.45, 0.45)
phases = st.floats(-7, 7)
REAL = [Rectangular(), Gaussian(rel_sigma=0.2), GaussianSquare(risefall=0, sigma=0)]


@st.composite
def sequences(draw):
    sequence = PulseSequence()
    for _ in range(draw(st.integers(1, 9))):
        channel = draw(st.sampled_from(["0/drive", "0/drive", "1/drive", "0/flux", "1/flux"]))
        kind, flux = (
            draw(st.sampled_from(["pulse"] * 3 + ["delay", "frame", "align"])),
            "flux" in channel,
        )
        if kind == "delay":
            sequence.append((channel, Delay(duration=draw(durations))))
        elif kind == "align":
            sequence.align(["0/drive", "1/drive", "0/flux"])
        elif kind == "frame" and not flux:
            sequence.append((channel, VirtualZ(phase=draw(phases))))
        else:
            shape = draw(st.sampled_from(REAL + [Drag(rel_sigma=0.3, beta=0.2)] * (not flux)))
            phase = 0.0 if flux else draw(phases)
            sequence.append((channel, pulse(draw(durations), draw(amplitudes), shape, phase)))
    readouts = PulseSequence()
    for q in draw(st.sampled_from([[0], [1], [0, 1]])):
        probe = pulse(draw(st.sampled_from([40, 101.5])), 0.2, draw(st.sampled_from(REAL)), 0.4)
        readout = Readout(probe=probe, acquisition=Acquisition(duration=60), time_of_flight=30)
        wait = Delay(duration=draw(st.sampled_from([0, 0, 3.5, 50])))
        readouts += [(f"{q}/acquisition", wait), (f"{q}/acquisition", readout)]
    return sequence | readouts


@st.composite
def runs(draw):
    batch = draw(st.lists(sequences(), min_size=1, max_size=2))
    if draw(st.booleans()):
        batch[0] = batch[0] | seq(("0/drive", Delay(duration=400))) | draw(sequences())
    options = [
        ("frequency", c)
        for c in batch[0].channels
        if "drive" in c and any(each.kind == "pulse" for name, each in batch[0] if name == c)
    ]
    for channel, each in batch[0]:
        if each.kind == "pulse":
            options += [("amplitude", each), ("duration", each)]
            options += [("relative_phase", each)] * ("drive" in channel)
        elif each.kind == "delay" and "acquisition" not in channel and each.duration != 400:
            options.append(("duration", each))
    levels = []
    chosen = draw(st.sets(st.sampled_from(range(len(options))), max_size=2)) if options else ()
    for parameter, target in (options[at] for at in chosen):
        start, step = {
            "amplitude": (-0.2, 0.1),
            "duration": (2, draw(st.sampled_from([0.5, 8, 70.5]))),
        }.get(parameter, (0.3, 1.1))
        if parameter == "frequency":
            start, step = RACK.config(target).frequency, 1.7e6
        values = start + step * np.array(draw(st.sampled_from([[0, 1, 2], [3, 0, 1], [2, 1], [1]])))
        levels.append([sweep(parameter, values, target)])
    return batch, levels


@settings(max_examples=120)
@given(runs(), st.sampled_from(AveragingMode), st.integers(1, 2))
def test_random_runs_compile_without_a_message_and_replay_to_the_timeline(run, mode, nshots):
    # A message of the vendor's compiler would be raised here.
    job, uploads = compiled(RACK, *run, nshots=nshots, averaging_mode=mode, relaxation_time=50)
    (upload,) = uploads
    simulations = compare(job, upload)
    for (name, _), hertz in job.swept_settings.items():
        core = next(core for core in simulations if str(core).endswith(f"sg{2 * int(name[0])}"))
        changes = [e for e in simulations[core].events if e.operation.name == "SET_OSC_FREQ"]
        asked = [at_points(hertz, point) for _, point in shots_of(job, upload)]
        centre = RACK.config(f"{name[0]}/lo").frequency
        assert [e.args[1] + centre for e in changes] == pytest.approx(asked, abs=1e-3, rel=0)


@pytest.mark.parametrize("channel", ["0/drive", "1/flux"])
@pytest.mark.parametrize("late", [0, 0.5, 7.5])
@pytest.mark.parametrize("outcome", [0, 1])
def test_feedback_starts_on_the_cycle_that_it_names_in_every_shot(channel, late, outcome):
    # The simulator raises unless the latency matches the playback to the sample.
    readout = Readout.from_probe(pulse(100, 0.2))
    flip = Conditional(pulse=pulse(21, 0.3), on="0/acquisition", latency=800 + late)
    after = pulse(10, 0.2)
    sequence = seq(("0/acquisition", readout), (channel, flip), (channel, after))
    levels = [[sweep("amplitude", [0.2], after)]]
    job, (upload,) = compiled(RACK, [sequence], levels, nshots=3, relaxation_time=50)
    source = next(p.source for core, p in upload.programs.items() if core.kind != "qa")
    first = int(source.split("configureFeedbackProcessing(")[1].split(")")[0].split(",")[-1])
    compare(job, upload, first + outcome, outcome)
