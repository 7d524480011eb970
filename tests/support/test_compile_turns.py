"""Processes take turns at the compiler. Each `Turns` here stands for a process."""

import os
import threading
import time

import numpy as np

from qnlib.support import compile_turns, compiled
from qnlib.support.compile_turns import Turns


def started(turns, kernel):
    """A thread that takes its turn at a kernel, and has had the time to if nothing is in its way."""

    def take_turn():
        with turns.turn(kernel):
            pass

    thread = threading.Thread(target=take_turn, daemon=True)
    thread.start()
    thread.join(0.2)
    return thread


def test_a_visitor_waits_only_for_the_kernel_that_another_process_has_begun(tmp_path):
    warm_up, dashboard = Turns(tmp_path), Turns(tmp_path)
    with warm_up.turn("simulator"):
        with dashboard.turn("mva"):
            assert not dashboard.waiting
        thread = started(dashboard, "simulator")
        while not warm_up.is_awaited():
            assert thread.is_alive()
        assert dashboard.waiting == 1
    thread.join()
    assert (dashboard.waiting, list(tmp_path.iterdir())) == (0, [])


def test_the_warm_up_begins_nothing_while_a_visitor_waits(tmp_path):
    warm_up, dashboard = Turns(tmp_path), Turns(tmp_path)
    warm_up.gives_way = True
    with warm_up.compiling():
        assert not dashboard.is_awaited()
    with dashboard.compiling():
        thread = started(warm_up, "simulator")
        assert thread.is_alive()
    thread.join()


def test_old_marks_and_a_missing_folder_hold_nobody_up(tmp_path):
    with Turns(tmp_path).turn("mva"), Turns(tmp_path).compiling():
        for mark in tmp_path.iterdir():
            os.utime(mark, (0, time.time() - 2 * compile_turns.FRESH_SECONDS))
        for turns in (Turns(tmp_path), Turns(tmp_path / "missing"), Turns()):
            turns.gives_way = True
            with turns.turn("mva"):
                assert not turns.is_awaited()


def test_a_process_knows_while_it_compiles(monkeypatch):
    import numba
    from numba.core import compiler

    seen, compile_extra = [], compiler.compile_extra

    def watched(*arguments, **options):
        seen.append(compiled.is_compiling())
        return compile_extra(*arguments, **options)

    monkeypatch.setattr(compiler, "compile_extra", watched)
    compiled.has_cache()
    monkeypatch.setattr(compiled, "_dispatcher", numba.njit)  # without a cache
    double = compiled.kernel(lambda values: 2 * values[0])
    assert (double(np.ones(1)), seen[0], compiled.is_compiling()) == (2, True, False)
    assert len(double._dispatcher.overloads) == 1


def test_the_claim_of_a_process_that_gets_no_processor_lapses(tmp_path, monkeypatch):
    for name, value in {"RENEWAL_SECONDS": 0.01, "FRESH_SECONDS": 0.2, "LEAST_SHARE": 1000}.items():
        monkeypatch.setattr(compile_turns, name, value)
    with Turns(tmp_path).turn("mva"):
        thread = started(Turns(tmp_path), "mva")
        thread.join(30)
        assert not thread.is_alive()
