"""Run chains side by side, in threads: a compiled sweep releases the interpreter lock."""

import gc
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from functools import cache

import scipy.linalg  # noqa: F401  (loads the LAPACK whose threads are limited below)
from numba.core import event
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from ...core import progress
from ...core.run import Run

COMPILING = (
    "Compiling the sampler for this machine, which takes under a minute. "
    "Later fits reuse the result."
)
#: Compiled code returns about this often, to report progress and to notice Ctrl-C.
_SECONDS_PER_CALL = 0.1

#: ``pace(count, take)`` calls ``take`` on successive slices that cover ``count`` draws.
Pace = Callable[[int, Callable[[slice], None]], None]


def run_chains(
    run: Run,
    tune: int,
    compile_sweep: Callable[[], object] | None,
    run_chain: Callable[[int, Pace], None],
) -> None:
    """Call ``run_chain(k, pace)`` for each chain, under one progress bar.

    A chain takes all its ``tune + run.draws`` draws through ``pace``. How they are cut into slices
    depends on the clock, so it must not change them. An error in one chain stops the others.
    ``compile_sweep``, if there is anything to compile, runs in the thread that receives Ctrl-C.
    """
    stop, lock = threading.Event(), threading.Lock()
    bar = progress.bar(
        run.progress,
        total=run.chains * (tune + run.draws),
        desc="Sampling" if compile_sweep is None else "Compiling",
        unit=" draws",
    )

    def report(draws: int) -> None:
        if stop.is_set():
            raise CancelledError
        with lock:
            bar.update(draws)

    with bar, _thread_pools().limit(limits=1), ThreadPoolExecutor(run.cores) as pool:
        if compile_sweep is not None:
            _compile(compile_sweep, run.progress)
            bar.set_description("Sampling")
        try:
            jobs = [pool.submit(run_chain, k, _pacer(report)) for k in range(run.chains)]
            for job in wait(jobs, return_when=FIRST_EXCEPTION).done:
                job.result()
        finally:
            stop.set()


class _Notice(event.Listener):
    """Speaks once, if Numba finds nothing in its cache."""

    def __init__(self, wanted: bool) -> None:
        self.due = wanted

    def on_start(self, _: object) -> None:
        if self.due:
            self.due = False
            tqdm.write(COMPILING, file=sys.stderr)

    def on_end(self, _: object) -> None:
        pass


def _compile(compile_sweep: Callable[[], object], announce: bool) -> None:
    collecting = gc.isenabled()
    gc.disable()  # it would search the compiler's many live objects again and again
    try:
        with event.install_listener("numba:compile", _Notice(announce)):
            compile_sweep()
    finally:
        if collecting:
            gc.enable()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _pacer(report: Callable[[int], None]) -> Pace:
    size = 1

    def pace(count: int, take: Callable[[slice], None]) -> None:
        nonlocal size
        done = 0
        while done < count:
            taken, began = min(size, count - done), time.perf_counter()
            take(slice(done, done + taken))
            size = max(1, int(taken * _SECONDS_PER_CALL / (time.perf_counter() - began)))
            report(taken)
            done += taken

    return pace
