"""Sharing independent tasks over MPI ranks.

Every rank runs the same driver. `share` splits a list of tasks and hands every rank all the results in order,
so sums are taken in the same order, and give the same answer, on any number of ranks.
"""

import hashlib
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import Any

from fem_id._base.arrays import Array
from fem_id._base.fenics import MPI

_TEAM_ATTRIBUTE = MPI.Comm.Create_keyval()
_POLL = 0.02  # seconds between looks at whether the other ranks are done


class Team:
    """The ranks that work on one task together. They have all done the same work, so they agree on what is cached."""

    def __init__(self, comm: Any, *, is_divisible: bool = True) -> None:
        self.comm, self.size, self.rank = comm, comm.size, comm.rank
        self.most_groups = self.size if is_divisible else 1  # that can each take a task of their own
        self._subteams: dict[int, Team] = {}

    @cached_property
    def undivided(self) -> "Team":
        """The same ranks where each holds a part of the mesh or of a field, so that all must work on every task."""
        return self if self.most_groups == 1 else Team(self.comm, is_divisible=False)

    @classmethod
    def of(cls, comm: Any) -> "Team":
        """The team of a communicator. It is kept on that, and so ends with it."""
        if comm.Get_attr(_TEAM_ATTRIBUTE) is None:
            comm.Set_attr(_TEAM_ATTRIBUTE, cls(comm))
        return comm.Get_attr(_TEAM_ATTRIBUTE)

    def subteam(self, groups: int) -> "Team":
        """This rank's team when the ranks are dealt out over so many groups. All ranks must ask together."""
        if groups == self.size:
            return Team.of(MPI.COMM_SELF)
        if groups not in self._subteams:
            self._subteams[groups] = Team(self.comm.Split(self.rank % groups, self.rank))
        return self._subteams[groups]


_current: ContextVar[Team] = ContextVar("team", default=Team.of(MPI.COMM_WORLD))  # noqa: B039


def team() -> Team:
    """The ranks that are working on the current task."""
    return _current.get()


@contextmanager
def working_with(comm: Any) -> Iterator[None]:
    """Make the ranks of a communicator, or a `Team`, the current team for the duration. None changes nothing."""
    if comm is None:
        comm = team()
    token = _current.set(comm if isinstance(comm, Team) else Team.of(comm))
    try:
        yield
    finally:
        _current.reset(token)


def share[T, R](work: Callable[[T], R], tasks: Sequence[T]) -> list[R]:
    """`[work(task) for task in tasks]`, dealt out over the team. An error in one task is raised on all ranks.

    Task k always goes to the same ranks, so `work` may keep state between calls. With fewer tasks than ranks,
    each task gets a smaller team, over which it may share again.
    """
    comm = team().comm
    groups = min(team().most_groups, len(tasks))
    if groups <= 1:
        return [work(task) for task in tasks]
    done: dict[int, Any] = {}
    failed: dict[int, BaseException] = {}
    with working_with(team().subteam(groups)):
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


def deal[T, R](work: Callable[[T], R], tasks: Sequence[T]) -> list[R]:
    """As `share`, for long tasks that may fail halfway: each is done by one rank alone, so no other waits within it."""
    whole = team()
    _wait_for_all(whole.comm)  # so that none writes where another is still looking for its tasks

    def own_tasks(rank: int) -> list[R]:
        try:
            return [work(task) for task in tasks[rank :: whole.size]]
        finally:
            _wait_for_all(whole.comm)

    with working_with(whole.comm):
        by_rank = share(own_tasks, range(whole.size))
    return [by_rank[k % whole.size][k // whole.size] for k in range(len(tasks))]


def _wait_for_all(comm: Any) -> None:
    """A barrier that leaves the core to the ranks that still work, and lets Python handle a signal."""
    request = comm.Ibarrier()
    while not request.Test():
        time.sleep(_POLL)


def on_all[R](work: Callable[[], R]) -> R:
    """Do `work`, which must not communicate, on every rank. If it fails on any, it fails on all."""
    comm, error = team().comm, None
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
    comm = team().comm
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


def fingerprint(values: Array) -> Hashable:
    """A key for a cache. Where ranks hold parts of an array, it changes on all of them if any part does."""
    if team().most_groups == team().size:
        return values.tobytes()
    return tuple(team().comm.allgather(hashlib.blake2b(values.tobytes()).digest()))
