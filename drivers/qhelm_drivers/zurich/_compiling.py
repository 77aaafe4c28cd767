"""From a job to compiled uploads, split until each fits. Nothing here touches an instrument."""

import json
import warnings
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from qhelm_parameters import InputError, QhelmWarning
from qhelm_parameters._job import Job
from qhelm_parameters._timeline import Timeline

from ._figures import RATE, RATE_HZ
from ._ports import Core, Port, Ports
from ._sampling import Box, FullError
from ._upload import Context, Draft, Upload

# Those of LabOne 26.07. What is sent has the version that the instrument itself asks for.
_TABLE_VERSIONS = {"sg": "1.2.0", "awg": "1.1.0"}
_REMEMBERED_BYTES = 2**26


class Compiled(NamedTuple):
    """An upload with the binary of each program."""

    upload: Upload
    binaries: dict[Core, bytes]


class Score(NamedTuple):
    """All that a job asks of the rack."""

    biases: dict[Port, float]
    """In volts."""
    uploads: list[Compiled]


class VendorCompiler:
    """Zurich's SeqC compiler, which takes no program twice."""

    def __init__(self) -> None:
        self._binaries: OrderedDict[tuple[Core, str, str], bytes] = OrderedDict()
        self._size = 0

    def binary(self, core: Core, model: str, source: str) -> bytes:
        """The ELF of a program about which the compiler has nothing to say."""
        if (key := (core, model, source)) not in self._binaries:
            self._binaries[key] = binary = _compiled(*key)
            self._size += len(binary)
            while self._size > _REMEMBERED_BYTES and len(self._binaries) > 1:
                self._size -= len(self._binaries.popitem(last=False)[1])
        return self._binaries[key]


def _compiled(core: Core, model: str, source: str) -> bytes:
    from zhinst.core import compile_seqc

    target = {"samplerate": RATE_HZ} if core.kind == "awg" else {"sequencer": core.kind}
    try:
        binary, report = compile_seqc(source, model, "", core.number, **target)
    except RuntimeError as error:
        # Its limits of memory and registers are known only roughly, so less is worth a try.
        raise FullError(f"the SeqC compiler refuses the program of {core}: {error}") from None
    if report["messages"]:
        # Its warnings are about lengths that it has changed.
        raise InputError(f"the SeqC compiler warns of the program of {core}: {report['messages']}")
    if report["wavemem"]["exceedsFpgaMemory"]:
        raise FullError(f"the distinct waves of a sequence do not fit in the memory of {core}")
    return bytes(binary)


def compile_job(job: Job, ports: Ports, compiler: VendorCompiler) -> Score:
    """Refuse a job, or give the uploads that play it."""
    context = Context(job, ports)
    box = tuple(map(range, job.shape))
    timelines = [timeline for timeline in job.timelines if timeline.channels]
    uploads = list(_fitted(context, timelines, box, compiler))
    if moved := context.sampler.moved:
        warnings.warn(
            f"a Zurich rack starts everything on a sample, {1 / RATE:g} ns apart, which moves "
            f"some starts by up to {moved:.3g} ns",
            QhelmWarning,
            stacklevel=2,
        )
    return Score(context.setup.biases, uploads)


def _fitted(
    context: Context, timelines: Sequence[Timeline], box: Box, compiler: VendorCompiler
) -> Iterator[Compiled]:
    """As many sequences as fit in each upload; if not even one does, half of its sweep."""
    first, count = 0, len(timelines)
    while first < len(timelines):
        batch, added, draft = timelines[first : first + count], 0, Draft(context, box)
        try:
            for timeline in batch:
                draft.add(timeline)
                added += 1
            compiled = [_with_binaries(each, context.ports, compiler) for each in draft.finish()]
        except FullError as full:
            if added and len(batch) > 1:
                count = added if added < len(batch) else added // 2
                continue
            batch = batch[:1]
            compiled = [
                each
                for half in _halves(box, full)
                for each in _fitted(context, batch, half, compiler)
            ]
        yield from compiled
        # The next ones are probably alike, and trying all of them each time would be quadratic.
        first, count = first + len(batch), 2 * len(batch)


def _halves(box: Box, full: FullError) -> list[Box]:
    divisible = [axis for axis, points in enumerate(box) if len(points) > 1]
    if not divisible:
        raise InputError(str(full)) from None
    axis = next((axis for axis in divisible if axis in full.axes), divisible[0])
    points, middle = box[axis], len(box[axis]) // 2
    return [(*box[:axis], half, *box[axis + 1 :]) for half in (points[:middle], points[middle:])]


def _with_binaries(upload: Upload, ports: Ports, compiler: VendorCompiler) -> Compiled:
    devices: Any = ports.devices
    return Compiled(
        upload,
        {
            core: compiler.binary(core, devices[core.serial].model, program.source)
            for core, program in upload.programs.items()
        },
    )


def table_document(entries: str, version: str) -> str:
    """A command table as the instrument takes it."""
    return f'{{"header": {{"version": {json.dumps(version)}}}, "table": {entries}}}\n'


def files_of(score: Score) -> Iterator[tuple[str, Any]]:
    """What would be sent, by file name. Uploads after the first have a folder each."""
    for number, (upload, binaries) in enumerate(score.uploads):
        folder = f"upload{number + 1}/" if number else ""
        for core, program in upload.programs.items():
            yield f"{folder}{core}.seqc", program.source
            yield f"{folder}{core}.elf", binaries[core]
            if program.table is not None:
                table = table_document(program.table, _TABLE_VERSIONS[core.kind])
                yield f"{folder}{core}.table.json", table
                waves = {str(at): wave.reshape(-1, 2) for at, wave in enumerate(program.waves)}
                yield f"{folder}{core}.waves.npz", waves
        sampled = {path: v.samples() for path, v in upload.nodes.items() if hasattr(v, "samples")}
        plain = {p: v for p, v in upload.nodes.items() if p not in sampled and v is not None}
        for port, volts in score.biases.items():
            plain[f"/{port.core.serial}/sigouts/{port.output}/offset"] = volts
        yield f"{folder}nodes.json", json.dumps(plain, indent=2) + "\n"
        yield f"{folder}readout.npz", {p[1:].replace("/", "."): w for p, w in sampled.items()}
