import numpy as np
import pytest

from qhelm import AcquisitionType, AveragingMode, Delay, InputError, Parameter, create_platform
from qhelm.testing import CONTRACT, PHYSICS
from qhelm_drivers.emulator import EmulatorController
from support import exact, seq, sweep


class Modest(EmulatorController):
    """Declares little, and holds the platform to it."""

    @property
    def acquisition_types(self):
        return [AcquisitionType.DISCRIMINATION]

    @property
    def max_sequences(self):
        return 2

    def can_sweep(self, sweeper):
        return sweeper.parameter is Parameter.amplitude

    def play(self, configs, sequences, options, sweepers):
        assert len(sequences) <= 2
        assert all(self.can_sweep(each) for level in sweepers for each in level)
        return super().play(configs, sequences, options, sweepers)


def behind(kind):
    platform = create_platform("transmon2")
    platform.instruments = {"own": kind(channels=platform.channels, seed=0)}
    return platform


def made(name):
    return behind(Modest) if name == "modest" else create_platform(name)


@pytest.mark.parametrize("check", CONTRACT)
@pytest.mark.parametrize("name", ["mock", "transmon2", "zurich5", "modest"])
def test_every_controller_keeps_the_contract(name, check):
    assert check(made(name)) is None


@pytest.mark.parametrize("check", PHYSICS)
@pytest.mark.parametrize("name", ["transmon2", "zurich5", "modest"])
def test_every_controller_with_a_chip_gives_the_physics(name, check):
    assert check(made(name)) is None


class Reversing(EmulatorController):
    def play(self, configs, sequences, options, sweepers):
        results = super().play(configs, sequences, options, sweepers)
        return {id_: np.flip(data) for id_, data in results.items()}


class Summing(EmulatorController):
    def play(self, configs, sequences, options, sweepers):
        results = super().play(configs, sequences, options, sweepers)
        factor = options.nshots if options.averaging_mode is AveragingMode.CYCLIC else 1
        return {id_: data * factor for id_, data in results.items()}


@pytest.mark.parametrize(("faulty", "check"), [(Reversing, PHYSICS[0]), (Summing, CONTRACT[0])])
def test_the_checks_notice_a_faulty_driver(faulty, check):
    with pytest.raises(AssertionError, match="gives"):
        check(behind(faulty))


def test_stepped_levels_and_split_batches_give_what_one_run_would(transmon2):
    gates, wait = transmon2.natives.single_qubit[0], Delay(duration=0)
    drive = gates.RX()
    batch = [
        drive | seq(("0/drive", wait)) | gates.MZ(),
        *(gates.R(a) | gates.MZ() for a in (1, 2)),
    ]
    levels = [
        [sweep("duration", [0, 3e4], wait)],
        [sweep("amplitude", [0.1, 0.2, 0.3], drive[0][1])],
    ]
    whole, modest = exact(transmon2, batch, levels), behind(Modest)
    assert exact(modest, batch, levels) == pytest.approx(whole, abs=1e-5)


def test_each_batch_is_swept_at_once_in_its_own_targets(transmon2):
    drives = [transmon2.natives.single_qubit[q].RX() for q in (0, 0, 1)]
    batch = [
        each | transmon2.natives.single_qubit[q].MZ()
        for each, q in zip(drives, (0, 0, 1), strict=True)
    ]
    levels = [[sweep("amplitude", [0.1, 0.2, 0.3], *(each[0][1] for each in drives))]]
    modest = behind(Modest)
    assert len(modest._plan(modest.parameters, batch, levels, {}).parts) == 2
    assert exact(modest, batch, levels) == pytest.approx(exact(transmon2, batch, levels), abs=1e-5)


def test_an_acquisition_type_that_is_not_declared_is_refused():
    platform = behind(Modest)
    with pytest.raises(InputError, match="'own' has no RAW acquisition"):
        platform.execute(
            [platform.natives.single_qubit[0].MZ()], acquisition_type=AcquisitionType.RAW
        )
