"""Results on disk: one SQLite file in the output folder."""

from receiver.store.observations import read_observations
from receiver.store.reader import read_sea_states, read_windows
from receiver.store.schema import STORE_FILE, open_store
from receiver.store.writer import StoreWriter

__all__ = [
    "STORE_FILE",
    "StoreWriter",
    "open_store",
    "read_observations",
    "read_sea_states",
    "read_windows",
]
