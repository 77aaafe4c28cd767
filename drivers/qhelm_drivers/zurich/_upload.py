"""One upload: programs, tables, waves and settings for some sequences over a box of the sweep."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from qhelm_parameters import AveragingMode
from qhelm_parameters._job import Job
from qhelm_parameters._swept import Swept, Value
from qhelm_parameters._timeline import Timeline

from . import _figures
from ._analyzer import Analyzer, Readouts
from ._feedback import CLOCK, Route, Router
from ._feedline import Feedline
from ._figures import CYCLE, RATE, RATE_HZ, ceil_to
from ._frame import LEAD, Frame
from ._generator import Generator
from ._loggers import Logger, Order, shots_held
from ._notes import notes_of
from ._pieces import Cutter
from ._ports import Core, Ports
from ._sampling import Box, FullError, Sampler, within
from ._seqc import Nest, Statement, Steps, repeated, retuning, silence
from ._settings import Nodes, Setup

# 40 ns: whole periods of any synthesiser, so that each shot finds it at the same phase.
_SHOT_GRID = 80
_AFTER_TRIGGER = 160
# A change of frequency takes 176 samples, after some 20 instructions.
_RETUNING = 320
# In this time the sequencers get from the end of their loops to the next shot.
_SHORTEST_REST = 160
_LARGEST_COUNT = 2**31 - 1


class Program(NamedTuple):
    """What one sequencer gets."""

    source: str
    table: str | None
    """A JSON array of entries."""
    waves: list[Any]


class Upload(NamedTuple):
    """What the rack holds at one time."""

    box: Box
    shots: int
    """After one start trigger."""
    starts: int
    """How often it is started."""
    seconds: float
    """After one start trigger."""
    programs: dict[Core, Program]
    nodes: Nodes
    loggers: list[Logger]
    routes: list[Route]
    has_feedback: bool


class Context:
    """What all the uploads of a job share."""

    def __init__(self, job: Job, ports: Ports) -> None:
        self.job, self.ports, self.sampler = job, ports, Sampler()
        self.setup = setup = Setup(job, ports)
        self.feedlines = {
            core: Feedline(core, job, ports, setup, self.sampler)
            for core in setup.nodes
            if core.kind == "qa"
        }
        self.cutters = {
            core: Cutter(core, self.sampler.shapes) for core in setup.nodes if core.kind != "qa"
        }
        self.swept: dict[Core, dict[int, Value]] = {
            core: dict(self._swept_oscillators(core)) for core in setup.nodes
        }
        """The detunings that each program sets itself, by oscillator."""
        self.retunings = max(map(len, self.swept.values()), default=0)

    def _swept_oscillators(self, core: Core) -> Iterator[tuple[int, Value]]:
        if core.kind == "sg":
            for name in self.ports.outputs[core]:
                if (name, "frequency") in self.job.swept_settings:
                    yield self.ports.of[name].lane, self.setup.detuning(name)
        elif core.kind == "qa" and (line := self.feedlines[core]).spectroscopy:
            (detuning,) = map(line.frequency, line.inputs)
            swept = isinstance(detuning, Swept)
            self.setup.nodes[core][f"{core.channel_node}/oscs/0/freq"] = None if swept else detuning
            if swept:
                yield 0, detuning


class _Sequence(NamedTuple):
    frame: Frame
    nests: dict[Core, Nest]
    readouts: dict[Core, Readouts]


class Draft:
    """An upload that is being filled. After a `FullError` it is of no further use."""

    def __init__(self, context: Context, box: Box) -> None:
        self._context, self._box, self._sizes = context, box, tuple(map(len, box))
        self._analyzers = {core: Analyzer(line) for core, line in context.feedlines.items()}
        self._generators = {core: Generator(core, each) for core, each in context.cutters.items()}
        self._opening = _RETUNING * context.retunings
        self._router = Router(context.ports, self._analyzers, self._opening)
        self._sequences: list[_Sequence] = []
        self._instructions = dict.fromkeys(context.setup.nodes, 0)
        self._triggers = dict.fromkeys(self._analyzers, 0)
        self._one_trigger_a_shot = True
        self._openings = {core: self._opened(core) for core in context.setup.nodes}

    def _opened(self, core: Core) -> list[Statement]:
        """The start of a shot. Each command acts as the zeros before it begin."""
        swept = self._context.swept[core]
        statements: list[Statement] = []
        for oscillator, detuning in swept.items():
            hertz = np.asarray(within(detuning, self._box))
            statements += f"playZero({_RETUNING});", *retuning(oscillator, hertz)
        if rest := self._opening - _RETUNING * len(swept):
            statements.append(f"playZero({rest});")
        return [*statements, f"playZero({LEAD});", "resetOscPhase();"]

    def add(self, timeline: Timeline) -> None:
        """Append a sequence."""
        context = self._context
        frame = Frame(timeline, self._box, context.ports, context.sampler)
        readouts = {core: analyzer.add(frame) for core, analyzer in self._analyzers.items()}
        bodies = {core: each.statements for core, each in readouts.items()}
        for core, each in readouts.items():
            self._triggers[core] += len(each.triggers) * math.prod(self._sizes)
            self._one_trigger_a_shot &= len(each.triggers) <= 1
        if not self._shots_held():
            raise FullError("a sequence has more readouts than the instrument can record")
        branch = partial(self._router.branch, frame, readouts)
        for core, generator in self._generators.items():
            grid, notes = notes_of(core, frame, context.job, context.ports)
            rows = [context.cutters[core].cut(each, LEAD, frame.end) for each in notes]
            bodies[core] = generator.add(grid, rows, branch)
        nests = {
            core: Nest(self._openings[core] + body, self._sizes) for core, body in bodies.items()
        }
        for core, nest in nests.items():
            self._instructions[core] += nest.instructions
            if self._instructions[core] > (most := _figures.INSTRUCTIONS[core.kind]) - 100:
                message = f"a sequence needs more than the {most} instructions that {core} holds"
                raise FullError(message, nest.unrolled)
        self._sequences.append(_Sequence(frame, nests, readouts))

    def _order(self) -> Order:
        mode = self._context.job.options.averaging_mode
        sequential = mode is AveragingMode.SEQUENTIAL
        # The logger averages neighbouring triggers and the scope never does, so a sequential
        # average over several triggers is taken here instead.
        traces = any(line.traces for line in self._context.feedlines.values())
        fits = self._one_trigger_a_shot and not (traces and max(self._triggers.values()) > 1)
        return Order(sequential, mode.average and (fits or not sequential))

    def _shots_held(self) -> int:
        order = self._order()
        held = [shots_held(self._analyzers[c], n, order) for c, n in self._triggers.items() if n]
        return min(held, default=_LARGEST_COUNT)

    def _rest(self, sequence: _Sequence) -> int:
        """The zeros that end a shot: the relaxation time, or a little more."""
        wait = math.ceil((self._context.job.options.relaxation_time or 0) * RATE)
        for core, own in sequence.readouts.items():
            for last in own.triggers[-1:]:
                busy = int(last.max()) + self._analyzers[core].length
                wait = max(wait, busy - sequence.frame.end)
        end = sequence.frame.end
        return ceil_to(end + max(wait, _SHORTEST_REST), _SHOT_GRID) - end

    def finish(self) -> list[Upload]:
        """The upload, and a second one if the shots do not divide into equal recordings."""
        rests = [self._rest(each) for each in self._sequences]
        periods = [
            self._opening + each.frame.end + rest
            for each, rest in zip(self._sequences, rests, strict=True)
        ]
        samples, held = sum(periods) * math.prod(self._sizes), self._shots_held()
        if self._router.listeners:
            # Feedback is timed by a count of cycles since the start trigger, which must not wrap.
            held = min(held, (_LARGEST_COUNT * CYCLE - _AFTER_TRIGGER) // samples)
        shots, alone = (
            self._context.job.options._shots(),
            len(periods) * math.prod(self._sizes) == 1,
        )
        if not held or (held < shots and self._order().sequential and not alone):
            raise FullError("a shot with feedback must last less than 8 s")
        counts = [(min(shots, held), max(shots // held, 1)), (shots % held, int(shots > held))]
        return [
            self._upload(each, starts, rests, periods, each * samples / RATE_HZ)
            for each, starts in counts
            if each and starts
        ]

    def _upload(
        self, shots: int, starts: int, rests: list[int], periods: list[int], seconds: float
    ) -> Upload:
        context, order = self._context, self._order()
        kind = context.job.options.acquisition_type
        loggers = [
            Logger(
                each, [s.readouts[core] for s in self._sequences], self._sizes, shots, order, kind
            )
            for core, each in self._analyzers.items()
            if self._triggers[core]
        ]
        nodes: Nodes = {}
        for own in (*context.setup.nodes.values(), *(logger.settings() for logger in loggers)):
            nodes |= own
        return Upload(
            box=self._box,
            shots=shots,
            starts=starts,
            seconds=seconds,
            programs={core: self._program(core, shots, rests, periods) for core in self._openings},
            nodes=nodes,
            loggers=loggers,
            routes=self._router.routes,
            has_feedback=bool(self._router.listeners),
        )

    def _program(self, core: Core, shots: int, rests: list[int], periods: list[int]) -> Program:
        sequential, listens = self._order().sequential, core in self._router.listeners
        variables: dict[Steps, str] = {}
        shots_of_each = []
        for sequence, rest, period in zip(self._sequences, rests, periods, strict=True):
            ending = silence(rest) + [f"{CLOCK} += {period // CYCLE};"] * listens
            shots_of_each.append(
                sequence.nests[core].lines(ending, shots if sequential else 1, variables)
            )
        # A feedline, above all, often does the same in one sequence after another.
        body = [x for own, same in groupby(shots_of_each) for x in repeated(len([*same]), own)]
        generator = self._generators.get(core)
        lines = [
            *(generator.declarations() if generator else ()),
            *(f"var {name} = 0;" for name in variables.values()),
            *[f"var {CLOCK} = {_AFTER_TRIGGER // CYCLE};"] * listens,
            "waitZSyncTrigger();" if self._context.ports.hub else "waitDigTrigger(1);",
            f"playZero({_AFTER_TRIGGER});",
            *repeated(1 if sequential else shots, body),
            "",
        ]
        if generator is None:
            return Program("\n".join(lines), None, [])
        return Program("\n".join(lines), generator.table(), generator.waves)
