import logging
import traceback

import cirq
import cirq_ionq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from circuit_support import circuits, distance, distribution
from ionq_stand_in import KEY, StandIn, simulate
from qhelm import Circuit, InputError, InstrumentError, QhelmWarning
from qhelm.ionq import Client, job_body

STEPS = [("x", 0), ("ry", 1, 1.0), ("t", 1), ("crx", (1, 2), 2.0), ("sx", 1)]
CIRCUIT = Circuit([*STEPS, ("measure", (2, 0, 1), (), (0, 1, 3))])
FLIP = Circuit([("x", 0), ("measure", (0, 1))])


@pytest.fixture
def service(monkeypatch):
    server = StandIn()
    monkeypatch.setenv("IONQ_API_KEY", KEY)
    monkeypatch.setenv("IONQ_REMOTE_HOST", server.url)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture
def client(service):
    with Client(url=service.url, retries=2) as client:
        yield client


@pytest.mark.parametrize(
    "options", [{}, {"backend": "qpu.forte-1"}, {"gateset": "qis"}, {"device": "forte"}]
)
def test_results_come_in_our_bit_order(client, options):
    result = client.submit(CIRCUIT, nshots=101, **options).result(poll=0.001)
    assert result.probabilities == pytest.approx(distribution(CIRCUIT))
    assert sum(result.counts.values()) == 101
    assert distance(result.counts, result.probabilities) < 0.02


@settings(max_examples=20)
@given(circuits(length=5), st.sampled_from(["aria", "forte"]))
def test_any_body_is_native_within_range_and_right(circuit, device):
    body = job_body(circuit, device=device)
    (histogram,) = simulate(body["input"])
    found = {f"{int(state):03b}"[::-1]: p for state, p in histogram.items()}
    assert distance(found, distribution(Circuit([*circuit, ("measure", (0, 1, 2))]))) < 1e-6


def test_the_body_spells_gates_as_ionq_does():
    native = Circuit([("gpi2_turns", 1, 0.5), ("zz_turns", (1, 0), 0.1), ("measure", (1, 0))])
    assert job_body(native, nshots=10, name="mine", noise_model="forte-1") == {
        "type": "ionq.circuit.v1",
        "backend": "simulator",
        "name": "mine",
        "noise": {"model": "forte-1"},
        "shots": 10,
        "metadata": {"shots": "10", "measurement0": "c\x1f1,0"},
        "input": {
            "gateset": "native",
            "qubits": 2,
            "circuit": [
                {"gate": "gpi2", "target": 1, "phase": 0.5},
                {"gate": "zz", "targets": [1, 0], "angle": 0.1},
            ],
        },
    }


def test_native_and_abstract_gates_never_mix():
    mixed = Circuit([("h", 0), ("gpi_turns", 1, 0.1)])
    assert {step["gate"] for step in job_body(mixed)["input"]["circuit"]} == {"gpi", "gpi2"}
    with pytest.raises(InputError, match="cannot be sent among abstract gates"):
        job_body([FLIP, mixed], gateset="qis")


def test_a_batch_is_one_job_and_can_be_found_again(client, service):
    job = client.submit([FLIP, Circuit([("x", 2)], qubits=3)], nshots=5)
    for each in (job, client.job(job.id)):
        assert [result.counts for result in each.result(poll=0.001)] == [{"10": 5}, {"001": 5}]
    assert len(service.jobs) == 1


def test_cirqs_client_gets_right_answers_from_the_stand_in_and_shares_our_jobs(client, service):
    service.course = ["completed"]
    theirs = cirq_ionq.Service(remote_host=service.url, api_key=KEY, max_retry_seconds=1)
    a, b, c = cirq.LineQubit.range(3)
    natives = cirq.Circuit(
        cirq_ionq.GPI2Gate(phi=0.1)(a),
        cirq_ionq.MSGate(phi0=0.2, phi1=0.4, theta=0.1)(c, a),
        cirq_ionq.ZZGate(theta=0.2)(a, c),
        cirq_ionq.GPI2Gate(phi=0.3)(a),
    )
    abstract = cirq.Circuit(cirq.X(a), cirq.ry(1)(b), cirq.CX(b, c), cirq.XX(a, c) ** 0.3)
    for gates in (natives, abstract):
        circuit = gates + cirq.measure(c, a, key="m")
        exact = distribution(Circuit.load(circuit))
        their_job = theirs.create_job(circuit, repetitions=100, target="simulator")
        assert distance(client.job(their_job.job_id()).result().probabilities, exact) < 1e-6
        for job in (their_job, theirs.get_job(client.submit(circuit).id)):
            found = {f"{n:02b}": p for n, p in job.results().probabilities("m").items()}
            assert distance(found, exact) < 1e-6
    flips = [cirq.Circuit(cirq.X(q), cirq.measure(a, b, key="m")) for q in (a, b)]
    batch = theirs.create_batch_job(flips, repetitions=3, target="qpu")
    assert [each.counts("m") for each in batch.results()] == [{2: 3}, {1: 3}]
    assert [each.counts for each in client.job(batch.job_id()).result()] == [{"10": 3}, {"01": 3}]


def test_waiting_times_out_and_a_job_can_be_cancelled(client, service):
    service.course = ["started"]
    job = client.submit(FLIP)
    assert job.status() == "running"
    with pytest.raises(TimeoutError, match="it goes on"):
        job.result(timeout=0.03, poll=0.01)
    job.cancel()
    with pytest.raises(InstrumentError, match="ended as canceled"):
        job.result()


def test_failures_warnings_and_nonsense_are_reported(client, service):
    service.course = ["completed"]
    job = client.submit(FLIP)
    service.jobs[job.id] |= {"warning": {"messages": ["slow"]}, "histograms": [{"1": 0.2}]}
    with pytest.warns(QhelmWarning, match="slow"), pytest.raises(InstrumentError, match="add up"):
        job.result()
    service.jobs[job.id] |= {"warning": None, "course": ["failed"], "failure": {"error": "no ions"}}
    with pytest.raises(InstrumentError, match="ended as failed: no ions"):
        job.result()


@pytest.mark.parametrize("fault", [500, 503, 504, "drop", "hang"])
def test_a_job_that_may_have_arrived_is_never_sent_again(service, fault):
    service.faults = [fault]
    with Client(timeout=0.2) as client, pytest.raises(InstrumentError, match="not sent again"):
        client.submit(FLIP)
    assert service.requests == [("POST", "/v0.4/jobs")]


def test_harmless_requests_are_repeated_within_a_bound(client, service):
    service.faults = [429, None, 503, "drop"]
    job = client.submit(FLIP, nshots=4)
    assert job.result(poll=0.001).counts == {"10": 4}
    assert len(service.jobs) == 1
    service.faults = [502] * 5
    with pytest.raises(InstrumentError, match="status 502.*after 3 attempt"):
        job.status()
    assert len(service.faults) == 2


def test_an_id_stays_one_part_of_the_path(client, service):
    with pytest.raises(InstrumentError, match="status 404"):
        client.job("../a b?c").cancel()
    assert service.requests == [("PUT", "/v0.4/jobs/..%2Fa%20b%3Fc/status/cancel")]


def test_the_key_is_in_no_log_error_or_repr(service, caplog):
    caplog.set_level(logging.DEBUG)
    secret = "wrong-" + "secret"
    with Client(secret) as client, pytest.raises(InstrumentError, match="IONQ_API_KEY") as error:
        client.submit(FLIP)
    shown = [caplog.text, *traceback.format_exception(error.value), repr(vars(client))]
    assert caplog.text
    assert secret not in "".join(shown)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: Client(""), "put it in the environment"),
        (lambda: Client("two\nlines"), "copy it again"),
        (lambda: Client(url="ftp://127.0.0.1"), "https"),
        (lambda: Client(timeout=0), "timeout must be"),
        (lambda: job_body(FLIP, nshots=0), "nshots must be"),
        (lambda: job_body([]), "at least one"),
        (lambda: job_body(FLIP, backend="qpu.tempo"), "give device="),
        (lambda: job_body(FLIP, backend="qpu.aria-1", device="forte"), "does not have the gates"),
        (lambda: job_body(Circuit([("gpi_turns", 0, "phi")])), "unbound parameters: phi"),
    ],
)
def test_bad_input_sends_nothing(service, action, cause):
    with pytest.raises(InputError, match=cause):
        action()
    assert service.requests == []
