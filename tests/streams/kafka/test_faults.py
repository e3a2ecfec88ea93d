from dataclasses import replace

from tests.support.chaos import FAULTS, Chaos


def test_a_round_of_every_fault_loses_and_repeats_nothing(broker, kafka):
    chaos = Chaos(broker, replace(kafka, partitions=4), people=8, seed=3, speed=1500)
    result = chaos.run(FAULTS, report=print)
    assert result.expected["state"] >= 8
    assert result.expected["windows"] >= 200
    assert result.clean, result
