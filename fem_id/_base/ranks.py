"""Sharing independent tasks over MPI ranks.

Every rank runs the same driver. `share` splits a list of tasks and hands every rank all the results in order,
so sums are taken in the same order, and give the same answer, on any number of ranks.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from fem_id._base.fenics import MPI

_SPLITS = MPI.Comm.Create_keyval()
_team: ContextVar[Any] = ContextVar("team", default=MPI.COMM_WORLD)


def team() -> Any:
    """The communicator of the ranks that are working on the current task."""
    return _team.get()


@contextmanager
def working_with(comm: Any) -> Iterator[None]:
    """Make `comm` the team for the duration."""
    token = _team.set(comm)
    try:
        yield
    finally:
        _team.reset(token)


def _split(comm: Any, groups: int) -> Any:
    """Kept on the communicator itself, so that the splits end with it."""
    if comm.Get_attr(_SPLITS) is None:
        comm.Set_attr(_SPLITS, {})
    splits = comm.Get_attr(_SPLITS)
    if groups not in splits:
        splits[groups] = comm.Split(comm.rank % groups, comm.rank)
    return splits[groups]


def share[T, R](work: Callable[[T], R], tasks: Sequence[T]) -> list[R]:
    """`[work(task) for task in tasks]`, dealt out over the team. An error in one task is raised on all ranks.

    Task k always goes to the same ranks, so `work` may keep state between calls. With fewer tasks than ranks,
    each task gets a smaller team, over which it may share again.
    """
    comm = team()
    groups = min(comm.size, len(tasks))
    if groups <= 1:
        return [work(task) for task in tasks]
    done: dict[int, Any] = {}
    failed: dict[int, BaseException] = {}
    with working_with(MPI.COMM_SELF if groups == comm.size else _split(comm, groups)):
        for k in range(comm.rank % groups, len(tasks), groups):
            try:
                done[k] = work(tasks[k])
            except (Exception, KeyboardInterrupt) as error:
                failed[k] = error
                break
    for theirs, their_failures in comm.allgather((done if comm.rank < groups else {}, failed)):
        done |= theirs
        failed |= their_failures
    if failed:
        raise failed[min(failed)]
    return [done[k] for k in range(len(tasks))]


def on_all[R](work: Callable[[], R]) -> R:
    """Do `work`, which must not communicate, on every rank. If it fails on any, it fails on all."""
    comm, error = team(), None
    if comm.size == 1:
        return work()
    try:
        result = work()
    except Exception as caught:
        error = caught
    for failure in comm.allgather(error):
        if failure is not None:
            raise failure
    return result


def on_first[R](work: Callable[[], R]) -> R:
    """Do `work` on the team's first rank alone, and give its result or its error to all."""
    comm = team()
    result, error = None, None
    if comm.rank == 0:
        try:
            with working_with(MPI.COMM_SELF):
                result = work()
        except Exception as caught:
            error = caught
    if comm.size > 1:
        result, error = comm.bcast((result, error))
    if error is not None:
        raise error
    return result  # type: ignore[return-value]
