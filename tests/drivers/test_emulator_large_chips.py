import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from qhelm import Delay, Gaussian, InputError, PulseSequence, QhelmWarning, create_platform
from qutip_reference import excited_populations
from support import emulated, exact, pulse, read, seq, sweep, turn


def chain(count, levels=2, spacing=0, coupling=10e6, **fields):
    qubits = {
        q: {"frequency": 5e9 + spacing * (q % 3), "anharmonicity": -250e6} | fields
        for q in range(count)
    }
    return emulated(qubits, levels, {f"{q}-{q + 1}": coupling for q in range(count - 1)})


def report(platform):
    return next(iter(platform.instruments.values())).report


def test_state_vectors_follow_an_excitation_along_a_resonant_chain():
    platform, wait, waits = chain(7, coupling=1e5), Delay(duration=0), np.array([500, 4000])
    sequence = turn(np.pi) | seq(("0/drive", wait)) | read(*range(7))
    got = exact(platform, sequence, [[sweep("duration", waits, wait)]])
    energies, modes = np.linalg.eigh(2e-4 * np.pi * (np.eye(7, k=1) + np.eye(7, k=-1)))
    expected = np.abs((modes * modes[0]) @ np.exp(-1j * np.outer(energies, waits + 5))) ** 2
    assert got == pytest.approx(expected, abs=1e-4)
    assert report(platform).groups[0][1:3] == (128, "state vector")


@pytest.mark.parametrize(
    "noise", [{}, {"t1": {"0-1": 400, "1-2": 200}, "t2": {"0-1": 300}}], ids=["closed", "open"]
)
def test_four_qutrits_agree_with_qutip(noise):
    platform = chain(4, 3, 60e6, 15e6, **noise)
    platform.instruments["e"].tolerance = 0
    sequence = seq(
        *((f"{q}/drive", pulse(9 + q, 0.6, Gaussian(rel_sigma=0.3), q)) for q in range(4))
    )
    sequence = (
        sequence | seq(("1/flux", pulse(12, 0.07)), ("2/drive", pulse(8, 0.3))) | read(*range(4))
    )
    got = exact(platform, sequence)
    (group,) = report(platform).groups
    assert got == pytest.approx(
        excited_populations(platform, sequence), abs=3e-4 + group.sampling_error
    )
    assert group.method == ("trajectories" if noise else "state vector")
    assert group.sampling_error < 0.02


def test_trajectories_decay_collapse_and_give_correlated_shots():
    platform = chain(6, coupling=5e6, t1={"0-1": 300})
    sequence = (
        turn(np.pi)
        | seq(("0/drive", Delay(duration=60)))
        | read(1)
        | seq(("0/drive", Delay(duration=130)))
        | read(*range(6))
    )
    _, *final = platform.execute([sequence], nshots=4000).values()
    assert np.sum(final, axis=0).mean() == pytest.approx(np.exp(-204 / 300), abs=0.04)
    assert (np.sum(final, axis=0) > 1).mean() < 0.01
    assert exact(platform, sequence)[1:].sum() == pytest.approx(np.exp(-204 / 300), abs=0.03)


def test_qubits_that_do_not_interact_are_simulated_apart_within_the_stated_error():
    platform = chain(4, 3, 500e6, 5e6)
    sequence = seq(
        *((f"{q}/drive", pulse(30, 0.1 + 0.05 * q, Gaussian(rel_sigma=0.2))) for q in range(4))
    ) | read(*range(4))
    apart, stated = exact(platform, sequence), report(platform)
    assert [group.states for group in stated.groups] == [3] * 4
    platform.instruments["e"].tolerance = 0
    assert np.abs(apart - exact(platform, sequence)).max() < sum(stated.neglected.values()) < 0.01
    assert (report(platform).groups[0].states, report(platform).neglected) == (81, {})


def test_a_neighbour_that_is_left_out_still_shifts_the_frequency():
    platform = chain(4, 3, 500e6, 5e6)
    sequence = turn(np.pi / 2) | seq(("0/drive", Delay(duration=4000))) | turn(np.pi / 2) | read()
    apart = exact(platform, sequence)
    platform.instruments["e"].tolerance = 0
    assert apart == pytest.approx(exact(platform, sequence), abs=1e-3)
    assert apart < 0.8


def test_a_neglected_zz_that_matters_draws_a_warning():
    drives = PulseSequence(entry for q in range(4) for entry in turn(np.pi / 2, qubit=q))
    with pytest.warns(QhelmWarning, match="leaves out couplings.*tolerance=0"):
        exact(
            chain(4, 3, 500e6, 8e6),
            drives | seq(("0/drive", Delay(duration=3000))) | drives | read(*range(4)),
        )


def test_a_job_that_cannot_fit_is_refused_with_its_size_and_a_remedy():
    with pytest.raises(InputError, match=r"3\^14 = 4.78e\+06 states.*GiB.*Lower transmon_levels"):
        exact(chain(14, 3), turn(1) | read())


def ghz(platform, count):
    gates = platform.natives.single_qubit
    sequence = PulseSequence(entry for q in range(count) for entry in gates[q].R(np.pi / 2))
    for q in range(1, count):
        sequence = sequence | platform.natives.two_qubit[q - 1, q].CZ() | gates[q].R(-np.pi / 2)
    return sequence | [entry for q in range(count) for entry in gates[q].MZ()]


@pytest.mark.parametrize(("count", "method"), [(2, "density matrix"), (5, "trajectories")])
def test_transmon5_makes_a_ghz_state(count, method):
    platform = create_platform("transmon5")
    ones = np.sum(list(platform.execute([ghz(platform, count)], nshots=1000).values()), axis=0)
    assert min((ones == 0).mean(), (ones == count).mean()) > 0.4
    assert [(group.states, group.method) for group in report(platform).groups] == [
        (3**count, method)
    ]


def many_tasks(executor, **fields):
    platform, drive = emulated({0: {"frequency": 5e9, "t1": {"0-1": 500}}}), pulse()
    for name, value in (fields | {"executor": executor}).items():
        setattr(platform.instruments["e"], name, value)
    sweepers = [[sweep("amplitude", np.linspace(0, 1, 100), drive)]]
    return next(
        iter(platform.execute([seq(("0/drive", drive)) | read()], sweepers, nshots=30_000).values())
    )


def test_results_do_not_depend_on_the_workers_and_progress_is_reported():
    calls = []
    expected = many_tasks(None, progress=lambda *counts: calls.append(counts))
    assert calls == [(done + 1, len(calls)) for done in range(len(calls))]
    assert len(calls) > 3
    for count in (1, 3):
        with ThreadPoolExecutor(count) as pool:
            assert (many_tasks(pool) == expected).all()


def test_a_lost_process_loses_nothing():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert (many_tasks(pool) == many_tasks(None)).all()
        pool.submit(os._exit, 1)
        with pytest.warns(QhelmWarning, match="worker was lost"):
            assert (many_tasks(pool) == many_tasks(None)).all()


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_results():
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "threads_per_worker": 1,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        got = many_tasks(
            client, progress=lambda done, _: done == 1 and os.kill(victim, signal.SIGTERM)
        )
    assert (got == many_tasks(None)).all()


def test_ctrl_c_stops_a_long_run_and_leaves_the_platform_usable():
    platform = chain(2, 3, 300e6, t1={"0-1": 1e4})
    endless = seq(("0/drive", pulse(1e8, 0.1)), ("1/drive", pulse(1e8, 0.1))) | read()
    exact(platform, read())
    threads = threading.active_count()
    timer = threading.Timer(0.5, signal.raise_signal, [signal.SIGINT])
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        exact(platform, [endless, endless[:2] | read(), endless[:2] | read()])
    timer.join()
    assert threading.active_count() == threads
    assert exact(platform, read()) == [0]


def test_excitation_from_heat_or_crosstalk_counts_in_the_grouping():
    qubits = {
        q: {"frequency": 5e9 + 4e8 * (q > 2) * q, "thermal_population": 0.2 * (q == 4)}
        for q in range(6)
    }
    pairs = {f"{q}-{q + 1}": {"coupling": 5e6 * (q == 1), "zz": 1e6} for q in range(5)}
    platform = emulated(qubits, pairs=pairs, lines={"0/drive": {"crosstalk": {1: 1}}})
    assert exact(platform, turn(np.pi) | seq(("0/drive", Delay(duration=45))) | read(2))[0] > 0.95
    ramsey = (
        turn(np.pi / 2, qubit=5) | seq(("5/drive", Delay(duration=490))) | turn(np.pi / 2, qubit=5)
    )
    assert exact(platform, ramsey | read(5)) == pytest.approx([0.8], abs=1e-3)
