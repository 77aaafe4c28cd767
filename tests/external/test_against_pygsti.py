"""pyGSTi as a black box: its samplers where it draws as we do, and its analysis of our data."""

from collections import Counter
from math import pi

import numpy as np
import pytest
from scipy.stats import chi2_contingency

from qhelm import random_circuit
from qhelm.benchmarking import (
    CompatibleSets,
    EdgeGrab,
    QubitElimination,
    clifford_rb,
    direct_rb,
    mirror_rb,
)
from qhelm.noise import GateRule, NoiseRules, depolarize, misread
from rb_support import RING, chip, layers_of

pygsti = pytest.importorskip("pygsti")

NAMES = {
    "Gxpi2": ("rx", (pi / 2,)),
    "Gxmpi2": ("rx", (-pi / 2,)),
    "Gypi2": ("ry", (pi / 2,)),
    "Gympi2": ("ry", (-pi / 2,)),
    "Gcphase": ("cz", ()),
}
LAYERS = 2500
OURS = [[("cz", pair)] for pair in RING]
THEIRS = [[pygsti.baseobjs.Label("Gcphase", pair)] for pair in RING]


@pytest.mark.parametrize(
    ("sampler", "name", "arguments"),
    [
        (QubitElimination(0.5), "Qelimination", [0.5]),
        (EdgeGrab(density=0.25), "edgegrab", [0.25]),
        (EdgeGrab(mean_gates=1.5), "edgegrab", [0.75]),
        (
            CompatibleSets([[], *OURS], [4, 1, 1, 2, 1]),
            "co2Qgates",
            [[[], *THEIRS], [4, 1, 1, 2, 1]],
        ),
        (CompatibleSets(OURS, keep=0.5), "co2Qgates", [THEIRS, "uniform", 0.5]),
        (CompatibleSets([[], OURS]), "co2Qgates", [[[], THEIRS]]),
    ],
)
def test_layers_come_up_as_often_as_in_pygsti(sampler, name, arguments):
    processor = pygsti.processors.QubitProcessorSpec(4, list(NAMES), availability={"Gcphase": RING})
    drawn = pygsti.algorithms.randomcircuit.create_random_circuit(
        processor, LAYERS, sampler=name, samplerargs=arguments, rand_state=np.random.RandomState(0)
    )
    theirs = [
        [(*NAMES[gate.name], frozenset(gate.qubits)) for gate in layer.components]
        for layer in drawn.layertup
    ]
    ours = [
        [(gate.name, gate.params, frozenset(gate.qubits)) for gate in layer]
        for layer in layers_of(random_circuit(chip(RING), LAYERS, sampler, seed=0))
    ]

    def pairs(layer):
        return frozenset(gate for gate in layer if gate[0] == "cz")

    def on_first_qubit(layer):
        return next(gate for gate in layer if 0 in gate[2])

    for feature in (pairs, on_first_qubit):
        counts = [Counter(map(feature, layers)) for layers in (ours, theirs)]
        assert counts[0].keys() == counts[1].keys()
        assert chi2_contingency([[each[key] for key in counts[0]] for each in counts]).pvalue > 1e-3


@pytest.mark.parametrize(
    ("protocol", "qubits", "datatype"),
    [
        (clifford_rb, [0], "success_probabilities"),
        (clifford_rb, [0, 1], "success_probabilities"),
        (direct_rb, [0, 1, 2, 3], "success_probabilities"),
        (mirror_rb, [0, 1, 2, 3], "adjusted_success_probabilities"),
    ],
)
@pytest.mark.parametrize(("convention", "rtype"), [("entanglement", "EI"), ("average", "AGI")])
def test_pygstis_analysis_of_our_export_gives_our_rate(
    protocol, qubits, datatype, convention, rtype
):
    rules = [
        GateRule(gate="measure", after=[misread(0.02)]),
        GateRule(gate="cz", after=[depolarize(0.02)]),
        GateRule(after=[depolarize(0.01 if len(qubits) == 1 else 0.004)]),
    ]
    spec = chip(RING).with_noise(NoiseRules(gates=rules))
    data = protocol(spec, [0, 4, 12, 24, 50], qubits, ncircuits=8, seed=0).run(spec)
    dataset = pygsti.io.read_dataset(str(data.to_pygsti("rb.txt")), verbosity=0)
    assert len(dataset) == len(data.counts)

    # Nothing but the file goes into the analysis.
    notes = dataset.auxInfo
    depths = sorted({notes[each]["depth"] for each in dataset})
    circuits = [[each for each in dataset if notes[each]["depth"] == depth] for depth in depths]
    targets = [[(notes[each]["target"],) for each in own] for own in circuits]
    design = pygsti.protocols.BenchmarkingDesign(depths, circuits, targets)
    analysis = pygsti.protocols.RB(datatype, defaultfit="A-fixed", rtype=rtype, bootstrap_samples=0)
    results = analysis.run(pygsti.protocols.ProtocolData(design, dataset))
    for name, free in (("A-fixed", False), ("full", True)):
        ours = data.fit(convention=convention, free_asymptote=free).error_rate
        assert ours == pytest.approx(results.fits[name].estimates["r"], rel=1e-4)
