"""The main loop of a worker process."""

import ctypes
import gc
import logging
import resource
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from multiprocessing.connection import Connection

from agcs_planner.drawing.cells import partition_edges
from agcs_planner.errors import AgcsError, is_out_of_memory
from agcs_planner.execution.conceding import respond
from agcs_planner.execution.solve_requests import Preparation, SolveRequest, SolveResponse
from agcs_planner.execution.workers import PREPARED, READY
from agcs_planner.mission.model import Mission
from agcs_planner.planner import Planner, planner_without_watchdog, prepare_map, prepared_map
from agcs_planner.reasons import Reason

_log = logging.getLogger(__name__)
_PR_SET_PDEATHSIG = 1


def serve(descriptor: int) -> None:
    """Answer each solve request until the node disconnects. A None that arrives during a solve cancels it."""
    if sys.platform == "linux":  # also die with a node that is killed in the middle of a native call
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    connection, planner, world_map = Connection(descriptor), planner_without_watchdog(), None
    gc.freeze()
    with suppress(EOFError, ConnectionError):
        connection.send(READY)
        while True:
            request = connection.recv()
            if isinstance(request, Preparation):
                world_map = request.world_map
                with _suppress_map_errors():
                    prepare_map(planner, world_map, request.radius)
                connection.send(READY)
            elif request is not None:
                world_map = request.mission.map or world_map
                answer = _answer(planner, request, request.mission.model_copy(update={"map": world_map}), connection)
                if answer.result.cost is None and answer.result.reason is Reason.OUT_OF_MEMORY:
                    sys.exit("the memory ran out")  # a fresh worker has all its memory again
                connection.send(answer)


def _answer(planner: Planner, request: SolveRequest, mission: Mission, connection: Connection) -> SolveResponse:
    _limit_memory(request.megabytes)
    cancelled, cells, began = _Cancellation(connection), None, time.perf_counter()
    with _suppress_map_errors():
        prepared = prepared_map(planner, mission)
        partition = prepared.partition(mission)
        cells = partition_edges(partition, prepared.frame) if request.draw else None
    connection.send(PREPARED)

    response = respond(planner, request._replace(mission=mission), time.monotonic, connection.send, cancelled)
    result = response.result.model_copy(update={"planning_time": time.perf_counter() - began})
    return response._replace(result=result, cells=cells)


def _limit_memory(megabytes: int) -> None:
    """Limit the address space of this process. macOS refuses that, and the worker then has no limit."""
    wanted, hard = megabytes << 20, resource.getrlimit(resource.RLIMIT_AS)[1]
    try:
        resource.setrlimit(resource.RLIMIT_AS, (wanted if hard == resource.RLIM_INFINITY else min(wanted, hard), hard))
    except (ValueError, OSError):
        _warn_of_no_limit()


@cache
def _warn_of_no_limit() -> None:
    _log.warning("this system refuses to limit a process's memory, so memory_limit has no effect")


@contextmanager
def _suppress_map_errors() -> Iterator[None]:
    """Suppress errors in map preparation. The plan on that map meets the same error, and reports it."""
    try:
        yield
    except Exception as fault:
        if not (isinstance(fault, AgcsError) or is_out_of_memory(fault)):
            _log.warning("preparing the map failed", exc_info=True)


class _Cancellation:
    """Tells whether the solve was cancelled. Solvers ask very often, so it polls at most every 5 ms."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._is_cancelled, self._next_poll = connection, False, 0.0

    def __call__(self) -> bool:
        if not self._is_cancelled and (now := time.monotonic()) >= self._next_poll:
            self._is_cancelled, self._next_poll = self._connection.poll(), now + 0.005
        return self._is_cancelled
