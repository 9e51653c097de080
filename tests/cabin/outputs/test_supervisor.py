"""The device supervisor, on a clock that the test moves."""

import queue
import threading
from types import SimpleNamespace

import pytest

from hal import supervisor as module
from hal.errors import DeviceError
from hal.faults import Fault, FaultKind
from hal.supervisor import Limits, Supervisor
from tests.cabin.rigs import until

LIMITS = Limits(connect_s=10, call_s=2, close_s=2, first_retry_s=0.001, last_retry_s=0.001)


@pytest.fixture
def rig(monkeypatch):
    """Each `serve` hands its worker to the test, and blocks until it is released."""
    rig = SimpleNamespace(now=0.0, workers=queue.Queue(), released=threading.Event())
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: rig.now))

    def serve(worker):
        rig.workers.put(worker)
        rig.released.wait()

    def poll_after(seconds):
        rig.now += seconds
        return rig.supervisor.poll()

    rig.supervisor, rig.poll_after = Supervisor("lamp", serve, LIMITS, None), poll_after
    rig.supervisor.start()
    yield rig
    rig.supervisor.stop()
    rig.released.set()
    until(lambda: "device-lamp" not in [thread.name for thread in threading.enumerate()])


def test_a_hung_thread_is_replaced_and_what_it_reports_later_is_ignored(rig):
    first = rig.workers.get()
    assert rig.poll_after(9) is rig.poll_after(0.5) is rig.poll_after(1) is None
    assert rig.poll_after(0.5).kind is FaultKind.HUNG
    second = rig.workers.get()
    first.report(None)
    assert not first.heartbeat() and rig.poll_after(0).kind is FaultKind.HUNG
    second.report(None)
    assert rig.poll_after(0) is None


def test_a_suspended_process_is_no_hang(rig):
    worker = rig.workers.get()
    for _ in range(2):
        assert rig.poll_after(3600) is None
        assert worker.heartbeat()
        assert rig.poll_after(0.5) is None


def test_threads_are_capped_and_the_last_one_may_still_recover(rig):
    for _ in range(module.MAX_THREADS):
        worker = rig.workers.get()
        rig.poll_after(11)
        assert rig.poll_after(1).kind is FaultKind.HUNG
    assert worker.heartbeat() and rig.workers.empty()
    worker.report(None)
    assert rig.poll_after(0) is None


def test_a_passing_problem_is_held_for_a_slow_poller(rig):
    worker, fault = rig.workers.get(), Fault("lamp", FaultKind.DEGRADED, "it is dim.")
    worker.report(fault)
    for expected in (fault, None):
        rig.now += 1.5
        worker.report(None)
        assert rig.poll_after(0) == expected


@pytest.mark.parametrize(
    ("error", "cause"), [(DeviceError("it is off.", "Mend it."), "it is off."), (SystemExit(), "?")]
)
def test_after_an_error_the_device_is_closed_and_tried_again(error, cause):
    closed = []

    def serve(worker):
        worker.close = lambda: closed.append(1) or 1 / 0
        raise error

    supervisor = Supervisor("lamp", serve, LIMITS, lambda _: DeviceError("?", "Mend it."))
    supervisor.start()
    until(lambda: len(closed) > 2)
    supervisor.stop()
    supervisor.join(60)
    assert supervisor.poll() == Fault("lamp", FaultKind.FAILED, cause, "Mend it.")
