"""What the instruments can hold, and how long they take. Lengths are in samples."""

from functools import cache

RATE = 2.0
"""In GS/s."""
RATE_HZ = RATE * 1e9
GRID = 16
SHORTEST = 32
"""Of anything that is played."""
LONGEST_SILENCE = 2**31 - GRID
"""Past this, `playZero` wraps around without a word."""
CYCLE = 8
"""Of a sequencer's clock."""
FULL_SCALE = 2**15 - 1

INSTRUCTIONS = {"sg": 32768, "qa": 16384, "awg": 16384}
TABLE_ENTRIES = {"sg": 4096, "awg": 1024}
WAVE_MEMORY = {"sg": 98304, "awg": 262144}
"""Of an HDAWG's wave only the head counts, which has to be in its cache."""
CACHED_HEAD = 2048
OSCILLATORS = 8
FORWARDED_PAIRS = 8
"""The pairs of result bits that a PQSC sends to one instrument."""

READOUT_LENGTH = 4096
ENVELOPE_LENGTH = 32768
SPECTROSCOPY_LENGTH = 2**25
DELAY_GRID = 4
LONGEST_DELAY = 262_000
READOUT_DELAY = 424
"""From a trigger to the return of its tone over a cable of no length."""
SPECTROSCOPY_DELAY = 440
RESULTS = 2**19
AVERAGES = 2**17
SCOPE_MEMORY = 2**18
SCOPE_SEGMENTS = 1024
SCOPE_AVERAGES = 2**16

PHASE_ZERO = 160
"""From a reset of the oscillators to the sample that counts as their phase zero."""
FETCH_CYCLES = 3
"""From the arrival of feedback to the start of the table entry that it selects."""


def ceil_to(samples: int, grid: int = GRID) -> int:
    """The next multiple."""
    return -(-samples // grid) * grid


@cache
def feedback_delay(kind: str, forwarded: bool, has_hub: bool) -> int:
    """From the end of an integration to its result in a sequencer, at worst.

    The vendor's model depends on where in a period of 200 samples the integration ends.
    """
    from zhinst import timing_models as models

    description = models.get_feedback_system_description(
        generator_type=models.SGType.SHFQC if kind == "sg" else models.SGType.HDAWG,
        analyzer_type=models.QAType.SHFQC,
        pqsc_mode=models.PQSCMode.REGISTER_FORWARD if forwarded else None,
        trigger_source=models.TriggerSource.ZSYNC if has_hub else models.TriggerSource.INTERNAL,
        feedback_path=models.FeedbackPath.ZSYNC if forwarded else models.FeedbackPath.INTERNAL,
    )
    latency = models.QCCSFeedbackModel(description).get_latency
    return int(max(CYCLE * latency(end) - end for end in range(400, 600, DELAY_GRID)))
