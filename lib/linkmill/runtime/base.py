"""The few operations that every job is made of. Spark and the embedded runtime both supply them.

Functions that are given to a Dataset run in tasks, perhaps twice and on another machine. So they
can be pickled, capture neither a Runtime nor a Dataset, and change nothing that they are given.
Whatever is cached, shared or saved lasts as long as the driver refers to it.
"""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

from linkmill.errors import UserError
from linkmill.files.location import Location
from linkmill.runtime.memory import too_little_memory

T = TypeVar("T")
U = TypeVar("U")
T_co = TypeVar("T_co", covariant=True)
RuntimeT = TypeVar("RuntimeT", bound="Runtime")

DRIVER_ROWS = 131_072
_LEAST_ROWS_FOR_A_TASK = 50_000
# The most that any job was measured to take, on a star.
_BYTES_FOR_A_LINK = 85


class Broadcast(Protocol[T_co]):
    """A value of the driver's that tasks may capture without carrying it."""

    @property
    def value(self) -> T_co: ...


class Saved(ABC, Generic[T]):
    """A value that a task made. Any task can load it, and it outlasts a lost executor."""

    @abstractmethod
    def load(self) -> T: ...


@dataclass
class Constant(Saved[T]):
    """A value that is at hand, as a Saved or a Shared one."""

    value: T

    def load(self) -> T:
        return self.value


class Dataset(ABC, Generic[T]):
    """Large items, such as arrays, in numbered partitions. Nothing runs until it is asked for."""

    runtime: Runtime
    partitions: int

    @abstractmethod
    def map_partitions(self, function: Callable[[int, Iterator[T]], Iterable[U]]) -> Dataset[U]:
        """The function gets a partition's number and its items."""

    def map(self, function: Callable[[T], U], holds_gil: bool = False) -> Dataset[U]:
        """`holds_gil` marks plain Python work, which threads cannot share out."""
        return self.map_partitions(partial(_mapped, function))

    def flat_map(self, function: Callable[[T], Iterable[U]]) -> Dataset[U]:
        return self.map_partitions(lambda _, items: (x for item in items for x in function(item)))

    def filter(self, wanted: Callable[[T], Any]) -> Dataset[T]:
        return self.map_partitions(lambda _, items: (item for item in items if wanted(item)))

    @abstractmethod
    def union(self, other: Dataset[T]) -> Dataset[T]:
        """These partitions, then the other's."""

    @abstractmethod
    def zip(self, other: Dataset[U]) -> Dataset[tuple[T, U]]:
        """Pair the items of two datasets that have as many partitions, and as many in each."""

    @abstractmethod
    def exchange(self: Dataset[tuple[int, U]], targets: int) -> Dataset[tuple[int, Sequence[U]]]:
        """Send each (target, piece) to the partition of that number.

        Every partition gives one (target, pieces), even if nothing was sent to it. Pieces keep the
        order that they had. Past `exchange_bytes` they are loaded as they are read, so go through
        them once if you can. Send no slice of an Arrow array: it takes its whole buffer along.
        """

    @abstractmethod
    def cache(self, on_disk: bool = False) -> Dataset[T]:
        """Compute the items only once. `on_disk` spares Spark's heap what is read few times."""

    @abstractmethod
    def save(self) -> list[Saved[T]]:
        """Compute the items now, and give a handle for each. It cuts a long lineage."""

    @abstractmethod
    def collect(self) -> list[T]:
        """Bring the items to the driver, in order."""

    @abstractmethod
    def reduce(self, merge: Callable[[T, T], T]) -> T:
        """Merge the items, of which there is at least one, in any order."""

    def __reduce__(self) -> Any:
        raise TypeError("A task has captured a Dataset, which only the driver can use")


def _mapped(function: Callable[[T], U], _: int, items: Iterator[T]) -> Iterator[U]:
    for item in items:
        # Neither the item nor its result is held here while the next step works.
        result = [function(item)]
        del item
        yield result.pop()


class Runtime(ABC):
    """Runs the tasks of one run, and owns its scratch space."""

    name: str
    memory: int | None = None
    """The bytes that a run may use, where the runtime bounds them."""
    # A vector of this many doubles is 240 MB, well within Spark's default limit on results.
    _driver_nodes = 30_000_000

    def __init__(
        self,
        scratch: Location,
        checkpoints: Location | None = None,
        progress: Callable[[str], None] = lambda text: None,
        warn: Callable[[str], None] = warnings.warn,
    ) -> None:
        self.scratch = scratch
        self.begin_job("", checkpoints, progress, warn)

    def begin_job(
        self,
        job: str,
        checkpoints: Location | None,
        progress: Callable[[str], None],
        warn: Callable[[str], None],
    ) -> None:
        self.job, self.step, self._report, self.warn = job, "", progress, warn
        self.checkpoints = checkpoints
        """Outlasts a failed run, and is given again only to the same job on the same input."""

    def progress(self, text: str) -> None:
        """Say what the job is doing, or has just done."""
        self.step = text
        self._report(text)

    @property
    @abstractmethod
    def slots(self) -> int:
        """How many tasks can run at once."""

    @abstractmethod
    def parallelize(self, items: Iterable[T]) -> Dataset[T]:
        """Give each item a partition of its own. With no item, there is one empty partition."""

    @abstractmethod
    def broadcast(self, value: T) -> Broadcast[T]: ...

    @abstractmethod
    def _setting(self, key: str) -> str | None: ...

    def task_count(self, rows: int, rows_each: int) -> int:
        """Choose how many tasks share the rows: at most `rows_each` to a task, and no core idle."""
        slots, needed = self.slots, -(-rows // rows_each)
        if needed > slots:
            return -(-needed // slots) * slots
        return max(1, needed, min(slots, rows // _LEAST_ROWS_FOR_A_TASK))

    def require_memory(self, size: int, cause: str, otherwise: str = "") -> None:
        """Refuse, before its tasks start, work that holds more bytes at once than the run may."""
        if self.memory and size > self.memory:
            raise too_little_memory(self.memory, size, cause, otherwise)

    def require_links(self, links: int) -> None:
        """The same for links that cannot be divided between tasks, as those of one node."""
        cause = f"One task must hold about {links:,} links, of one node or one partition"
        self.require_memory(links * _BYTES_FOR_A_LINK, cause)

    @property
    def driver_nodes(self) -> int:
        """The most nodes for which one process may hold an array over them all."""
        return self._whole_setting("driverNodes", self._driver_nodes, "nodes")

    @property
    def driver_rows(self) -> int:
        """A round that reads no more links than this is not worth starting tasks for."""
        return self._whole_setting("driverRows", DRIVER_ROWS, "links")

    @property
    def exchange_pieces(self) -> int:
        """The most pairs of a task and a part that rows are sent between without relays."""
        return self._whole_setting("exchangePieces", 1_000_000, "pieces")

    @property
    def exchange_bytes(self) -> int:
        """The most that a task is handed at once, of all that was sent to it."""
        return self._whole_setting("exchangeBytes", 256 << 20, "bytes")

    @property
    def checkpoint_seconds(self) -> float:
        key = "spark.linkmill.checkpointSeconds"
        given = self._setting(key) or "60"
        try:
            return float(given)
        except ValueError:
            raise UserError(f"{key} is '{given}'.\nGive a number of seconds.") from None

    def _whole_setting(self, name: str, default: int, unit: str) -> int:
        given = self._setting(f"spark.linkmill.{name}") or str(default)
        if not given.isdecimal():
            raise UserError(f"spark.linkmill.{name} is '{given}'.\nGive a whole number of {unit}.")
        return int(given)

    def end_job(self) -> None:  # noqa: B027
        """Free what only the job that has just ended could use."""

    def close(self) -> None:
        self.scratch.delete()

    def __enter__(self: RuntimeT) -> RuntimeT:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> Any:
        raise TypeError("A task has captured the Runtime, which only the driver can use")


class NoTasks(Runtime):
    """The runtime of a lookup, which does all its work in its own process."""

    name, slots = "lookup", 1

    def __init__(self) -> None:
        super().__init__(Location(""))

    def parallelize(self, items: Iterable[T]) -> Dataset[T]:
        raise TypeError("A lookup starts no tasks")

    def broadcast(self, value: T) -> Broadcast[T]:
        return Constant(value)

    def _setting(self, key: str) -> None:
        return None
