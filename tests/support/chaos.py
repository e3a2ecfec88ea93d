"""Faults against real workers and a real broker, while simulated people live at high speed."""

import heapq
import random
import signal
import threading
import time
from collections import defaultdict
from operator import itemgetter

import orjson

from simulators.sleepers import arrivals, household
from streams.kafka.clients import EventProducer, Follower
from streams.kafka.settings import BrokerError
from streams.kafka.topics import partition_of
from tests.support import wait_until
from tests.support.kafka import Worker, lag_of
from tests.support.kafka_audit import audit

FAULTS = ("kill", "join", "freeze", "leave", "restart_broker")
DAYS = 30


class Chaos:
    def __init__(self, broker, settings, people, seed, speed):
        self.broker, self.settings, self.speed = broker, settings, speed
        self.random = random.Random(seed)
        self.people = household(people, seed, labels=True)
        self.seed = seed
        self.workers, self.started = [], []
        self.sent = defaultdict(list)
        self.recovery_s = defaultdict(list)
        self._output_at = {partition_of(person.user, settings.partitions): 0.0 for person in self.people}
        self._done = threading.Event()
        self._threads = [threading.Thread(target=job, daemon=True) for job in (self._send, self._listen)]
        self._failure = None

    def run(self, faults, report=lambda fault, seconds: None):
        """Cause the faults in turn, then compare all that was published with a replay in this process."""
        try:
            with Follower(self.settings, ["features"]) as features:
                for thread in self._threads:
                    thread.start()
                report("kill_before_first_commit", self._kill_before_first_commit(features))
            for fault in faults:
                while len(self.workers) < (2 if fault in ("kill", "freeze", "leave") else 1):
                    self._join()
                time.sleep(self.random.uniform(0, 3))
                self.recovery_s[fault].append(getattr(self, f"_{fault}")())
                report(fault, self.recovery_s[fault][-1])
            self._finish()
        except BaseException:
            for worker in self.started[-4:]:
                print(f"--- worker {worker.process.pid}\n{worker.output()}")
            raise
        finally:
            self._done.set()
            for worker in self.started:
                worker.stop()
        return audit(self.settings, self.sent)

    def _kill_before_first_commit(self, features):
        """The first message leaves seconds before the first checkpoint is due."""
        worker = self._start()
        while not features.poll(0.02):
            assert worker.process.poll() is None, worker.output()
        self._take().stop()
        began = time.monotonic()
        self._start()
        return self._recover(began)

    def _kill(self):
        began = time.monotonic()
        assert self._take().stop(signal.SIGKILL) == -signal.SIGKILL
        return self._recover(began)

    def _leave(self):
        began = time.monotonic()
        worker = self._take()
        assert worker.stop(signal.SIGTERM) == 0, worker.output()
        return self._recover(began)

    def _join(self):
        if len(self.workers) > 2:
            self._leave()
        wait_until(self._start().is_ready, 120)
        return self._recover(time.monotonic())

    def _freeze(self):
        began = time.monotonic()
        worker = self._take()
        worker.process.send_signal(signal.SIGSTOP)
        seconds = self._recover(began)
        time.sleep(self.random.uniform(0, 2))
        joined = worker.output().count("working on")
        worker.process.send_signal(signal.SIGCONT)
        self.workers.append(worker)
        wait_until(lambda: worker.output().count("working on") > joined and worker.is_ready(), 120)
        self._recover(time.monotonic())
        return seconds

    def _restart_broker(self):
        began = time.monotonic()
        self.broker.stop(self.random.choice([signal.SIGKILL, signal.SIGTERM]))
        self.broker.start()
        self._recover(time.monotonic())
        return time.monotonic() - began

    def _start(self):
        self.workers.append(Worker(self.settings))
        self.started.append(self.workers[-1])
        return self.workers[-1]

    def _take(self):
        return self.workers.pop(self.random.randrange(len(self.workers)))

    def _recover(self, began):
        """Seconds until every partition has output again. What was already on its way does not count."""
        since = time.monotonic() + 0.5

        def flowing():
            assert self._failure is None, self._failure
            for worker in self.workers:
                assert worker.process.poll() is None, worker.output()
            return min(self._output_at.values()) > since

        wait_until(flowing, 180)
        return time.monotonic() - began

    def _finish(self):
        self._done.set()
        for thread in self._threads:
            thread.join()
        assert self._failure is None, self._failure
        # A tick can slip in between the last look and the stop.
        while True:
            wait_until(lambda: lag_of(self.settings) == 0, 300)
            while self.workers:
                self.workers.pop().stop(signal.SIGTERM)
            if lag_of(self.settings) == 0:
                return
            self._start()

    def _send(self):
        start = time.time() - (DAYS + 1) * 86400
        lives = [arrivals(person, start, DAYS, self.seed) for person in self.people]
        # One person in four sends under a key that is not their name, and so mostly to the wrong partition.
        keys = {each.user: each.user + "?" * (n % 4 == 3) for n, each in enumerate(self.people)}
        step_s, waiting = 0.2, defaultdict(list)
        until = start + step_s * self.speed
        try:
            with EventProducer(self.settings) as producer:
                for arrival, event in heapq.merge(*lives, key=itemgetter(0)):
                    while arrival > until:
                        for user, events in waiting.items():
                            self.sent[user].append(orjson.dumps(events))
                            producer.send(keys[user], self.sent[user][-1])
                        waiting.clear()
                        producer.flush()
                        until += step_s * self.speed
                        if self._done.wait(step_s):
                            return
                    waiting[event["user"]].append(event)
        except BrokerError as error:
            self._failure = error

    def _listen(self):
        with Follower(self.settings, ["windows"]) as follower:
            while not self._done.is_set():
                for output in follower.poll(0.1):
                    self._output_at[partition_of(output.user, self.settings.partitions)] = time.monotonic()
