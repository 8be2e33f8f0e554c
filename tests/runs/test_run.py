"""The object that long work is handed."""

import signal

import pytest

import ecgjax as ecg
from ecgjax.runs.run import Run, started_run
from ecgjax.runs.signals import suppress_timeout, timeout_as_error


def test_a_signal_comes_before_the_deadline_and_reaches_each_part_of_the_run():
    run = Run()
    late = run.limited_to(-1)
    assert run.reason_to_stop() is None
    assert late.reason_to_stop() == "time"
    with run.signals.deferred():
        signal.raise_signal(signal.SIGINT)
        assert late.reason_to_stop() == "interrupted"
    assert run.reason_to_stop() is None


def test_a_signal_that_gives_no_partial_result_is_a_keyboard_interrupt():
    with pytest.raises(KeyboardInterrupt), started_run() as run, run.signals.deferred():
        signal.raise_signal(signal.SIGINT)
        with suppress_timeout(), timeout_as_error("late"):
            run.poll()


def test_a_second_ctrl_c_does_not_wait_for_a_poll():
    with pytest.raises(KeyboardInterrupt), started_run() as run, run.signals.deferred():
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_kept_numbers_are_read_even_when_the_time_is_up(tmp_path):
    run = Run(folder=tmp_path)
    assert run.kept("first", lambda: [0.1]) == [0.1]
    late = run.limited_to(-1)
    assert late.kept("first", lambda: [0.2]) == [0.1]
    with pytest.raises(ecg.EcgError, match="late"), timeout_as_error("late"):
        late.kept("second", lambda: [0.2])
