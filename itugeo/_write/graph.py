"""The only use of dask's task graphs, which are not a stable interface.

`dask.compute` would optimise the whole graph again for each batch of chunks. Here it is optimised
once, and a batch costs only the walk over its own tasks. If a release of dask breaks this module,
lazy results cannot be saved, and all else still works.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import dask.array
from dask.highlevelgraph import HighLevelGraph
from dask.optimization import cull
from dask.task_spec import Task, TaskRef

Graph = dict[Hashable, Any]


def optimised(arrays: Iterable[dask.array.Array], keys: Sequence[Hashable]) -> Graph:
    """One graph for the chunks `keys` of the arrays, so that shared work is done once."""
    merged = HighLevelGraph.merge(*(array.__dask_graph__() for array in arrays))
    return dict(dask.array.Array.__dask_optimize__(merged, keys))


def part_for(graph: Graph, keys: Sequence[Hashable]) -> Graph:
    """A new graph of the tasks that `keys` need."""
    return dict(cull(graph, keys)[0])


def add_task(graph: Graph, key: Hashable, function: Callable[[Any], Any], source: Hashable) -> None:
    """Add the task `key`, which calls `function` on the result of the task `source`."""
    graph[key] = Task(key, function, TaskRef(source))
