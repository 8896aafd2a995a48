"""A draft on a file system, with its locks and renames."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

import filelock

from irflux.io.store.drafts import CHECKPOINT, MARK, STORE, Draft, busy


class LocalDraft(Draft[Path]):
    def __init__(self, target: Path) -> None:
        super().__init__(target)
        self._place = target.resolve()
        self._replaced = self._work / "replaced"
        self._unsynced: set[Path] = set()

    def path(self, key: str) -> Path:
        self._check_own()
        path = self._own / STORE / key
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def keep(self, key: str, finished: bool = True) -> None:
        self._unsynced.add(self._own / STORE / key)

    def fetch(self, key: str) -> Path:
        return self.path(key)

    def save(self, checkpoint: bytes | memoryview) -> None:
        new = self._own / f"{CHECKPOINT}.new"
        new.write_bytes(checkpoint)
        self._unsynced.add(new)
        self._sync()
        new.replace(self._own / CHECKPOINT)

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        """The system drops the lock when its process dies, however that happens."""
        path = self._work / "lock"
        self._work.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(path, timeout=0)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise busy() from None
        try:
            yield
        finally:
            removed = False
            with contextlib.suppress(OSError):  # Windows removes only a file that nobody has open
                path.unlink()
                removed = True
            lock.release()
            with contextlib.suppress(OSError):
                if not removed:
                    path.unlink(missing_ok=True)
                self._work.rmdir()

    def _create(self) -> None:
        (self._own / STORE).mkdir(parents=True)
        (self._own / MARK).touch()

    def _take_over(self, other: Path) -> None:
        other.rename(self._own)

    def _move(self, durable: bool) -> None:
        replacing = self._place.exists()
        if durable or replacing:
            self._sync()
        try:
            if replacing:
                self._place.rename(self._replaced)
            (self._own / STORE).rename(self._place)
        finally:
            self._recover()

    def _recover(self) -> None:
        if self._replaced.exists() and not self._place.exists():
            self._replaced.rename(self._place)
        elif self._replaced.exists():  # renamed first, so that half of it is never taken for a store
            self._own.mkdir(exist_ok=True)
            shutil.rmtree(self._replaced.rename(self._own / "old"), ignore_errors=True)

    def _remove(self, folder: Path) -> None:
        (folder / MARK).unlink(missing_ok=True)
        shutil.rmtree(folder, ignore_errors=True)

    def _sync(self) -> None:
        while self._unsynced:
            with self._unsynced.pop().open("rb+") as file:
                os.fsync(file.fileno())
