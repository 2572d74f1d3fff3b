import _thread
import multiprocessing
import signal
import threading

import knockout
import pytest


def test_other_threads_run_meanwhile_and_ctrl_c_stops_the_work(trade):
    # A shell's background job starts with the signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # This would take days. The timer can only fire if the interpreter's lock is released.
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        knockout.price(**trade, paths=1e10, steps=10_000)
    assert knockout.price(**trade).status == "ok"


def test_a_seed_fixes_the_digits_on_any_number_of_threads(trade):
    one, three, other = (
        knockout.price(**trade, paths=5000, seed=seed, threads=threads).price
        for seed, threads in [(1, 1), (1, 3), (2, 1)]
    )
    assert one == three != other


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="there is no fork here")
def test_a_forked_process_can_price(trade):
    expected = knockout.price(**trade).price
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(knockout.price, kwds=trade).get(timeout=60).price == expected
