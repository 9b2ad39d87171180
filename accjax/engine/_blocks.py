"""The unit of streamed work, the same for a local thread and for a Dask worker."""

from accjax.engine._grid import Cells
from accjax.engine._runner import Feeder
from accjax.engine._store import Block, Store


def compute_block(feeder: Feeder, cells: Cells, store: Store, block: Block) -> int:
    results = feeder.allocate(cells.size, store.variables)
    feeder.compute(cells, 0, cells.size, results)
    store.write(block, {name: values.reshape(cells.shape) for name, values in results.items()})
    return cells.size
