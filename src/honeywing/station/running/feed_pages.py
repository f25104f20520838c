"""Pages of the signature feed. Nearly every drone asks for the same one, so each is made once."""

import asyncio
import gzip
from functools import partial

import msgspec

from honeywing.common.cache import BoundedCache
from honeywing.station.db.store import Fleet, Store
from honeywing.station.intel import signature_store
from honeywing.station.running.workers import Workers

MAX_PAGES = 16  # kept in memory
LEVEL = 6  # of compression: the highest takes several times as long, while every drone waits


class FeedPages:
    def __init__(self, store: Store, readers: Workers) -> None:
        self._store = store
        self._readers = readers
        self._pages: BoundedCache[tuple[str, int, int, int], bytes] = BoundedCache(MAX_PAGES)
        self._making = asyncio.Lock()

    async def page(self, fleet: Fleet, after: int, form: int) -> bytes:
        """The signatures published after a revision, as gzipped JSON."""
        key = (fleet.epoch, fleet.revision, after, form)
        if (page := self._pages.get(key)) is None:
            async with self._making:  # the drones all ask at once
                if (page := self._pages.get(key)) is None:
                    self._pages[key] = page = await self._readers.run(partial(self._make, after, form))
        return page

    def _make(self, after: int, form: int) -> bytes:
        return gzip.compress(msgspec.json.encode(signature_store.feed(self._store, after, form)), LEVEL)
