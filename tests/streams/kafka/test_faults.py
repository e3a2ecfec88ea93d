import signal
from dataclasses import replace

from tests.support import wait_until
from tests.support.chaos import FAULTS, Chaos
from tests.support.kafka import Worker


def test_a_round_of_every_fault_loses_and_repeats_nothing(broker, kafka):
    chaos = Chaos(broker, replace(kafka, partitions=4), people=8, seed=3, speed=1500)
    result = chaos.run(FAULTS, report=print)
    assert result.expected["state"] >= 8
    assert result.expected["windows"] >= 200
    assert result.clean, result


def test_without_its_broker_a_worker_is_alive_but_not_ready_and_still_obeys_sigterm(broker, kafka):
    with Worker(kafka) as worker:
        broker.stop()
        try:
            wait_until(lambda: not worker.is_ready())
            assert worker.get("/healthz") == "ok\n"
            assert worker.stop(signal.SIGTERM) == 0
        finally:
            broker.start()
        assert "Traceback" not in worker.output()
