"""A draft behind a URL. Object stores have neither locks nor renames, so it has a lease, and is copied."""

import contextlib
import itertools
import secrets
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from irflux.io.store.drafts import CHECKPOINT, MARK, STORE, WHOLE, Draft, busy, drafts_in, entries
from irflux.io.store.layout import UNFINISHED
from irflux.io.urls import Url, files_below

HEARTBEAT = 3.0  # s between renewals of a lease
SILENCE = 30.0  # s without one, after which its writer counts as dead


class RemoteDraft(Draft[Url]):
    """Each file waits in the temporary folder until it is finished."""

    _spool: Path

    def path(self, key: str) -> Path:
        path = self._spool / key
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def keep(self, key: str, finished: bool = True) -> None:
        (self._own / STORE / key).upload(self._spool / key)
        if finished:
            (self._spool / key).unlink()

    def fetch(self, key: str) -> Path:
        (self._own / STORE / key).download(self._spool / key)
        return self._spool / key

    def _save(self, checkpoint: bytes | memoryview) -> None:
        self._check_own()
        (self._own / CHECKPOINT).write_bytes(bytes(checkpoint))

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        with _lease(self._work), tempfile.TemporaryDirectory(prefix="irflux-") as spool:
            self._spool = Path(spool)
            yield

    def _create(self) -> None:
        (self._own / MARK).write_bytes(b"draft")

    def _take_over(self, other: Url) -> None:
        (other / CHECKPOINT).copy(self._own / CHECKPOINT)  # first, so that no file is older than it
        _copy(other / STORE, self._own / STORE)
        self._create()

    def _move(self, durable: bool) -> None:
        (self._own / WHOLE).write_bytes(b"whole")
        self._is_worth_keeping = True
        self._copy_into_place(self._own)

    def _recover(self) -> None:
        for draft in drafts_in(self._work):
            if (draft / WHOLE).exists():
                self._copy_into_place(draft)

    def _copy_into_place(self, draft: Url) -> None:
        """The group's metadata goes first and comes last, so that no reader opens a mix of two stores."""
        (self.target / UNFINISHED).write_bytes(b"unfinished")
        for key, file in sorted(files_below(self.target).items(), key=lambda item: item[0] != "zarr.json"):
            if key != UNFINISHED:
                file.unlink()
        _copy(draft / STORE, self.target)
        (self.target / UNFINISHED).unlink()
        self._remove(draft)

    def _remove(self, folder: Url) -> None:
        for file in sorted(folder.files(), key=lambda file: (file.name != MARK, file.name != WHOLE)):
            file.unlink()


def _copy(source: Url, target: Url) -> None:
    for key in sorted(files_below(source), key=lambda key: key == "zarr.json"):
        (source / key).copy(target / key)


@contextlib.contextmanager
def _lease(work: Url) -> Iterator[None]:
    """A file that its holder keeps rewriting. Silence is timed here, so the clocks need not agree.

    A dead writer's lease is taken over by creating the one with the next number, which only one can do.
    """
    earlier = {int(entry.name[5:]): entry for entry in entries(work) if entry.name.startswith("lock-")}
    if earlier:
        _wait_for_silence(earlier[max(earlier)])
    lease, token = work / f"lock-{max(earlier, default=0) + 1}", secrets.token_hex(8)
    try:
        lease.write_bytes(token.encode(), only_new=True)
    except FileExistsError:
        raise busy() from None
    released = threading.Event()

    def renew() -> None:
        for beat in itertools.count():
            if released.wait(HEARTBEAT):
                return
            with contextlib.suppress(OSError):
                lease.write_bytes(f"{token} {beat}".encode())

    renewing = threading.Thread(target=renew, name="irflux-lease", daemon=True)
    renewing.start()
    try:
        yield
    finally:
        released.set()
        renewing.join()
        with contextlib.suppress(OSError):
            for file in (*earlier.values(), lease):
                file.unlink()


def _wait_for_silence(lease: Url) -> None:
    try:
        first, deadline = lease.read_bytes(), time.monotonic() + SILENCE
        while time.monotonic() < deadline:
            time.sleep(HEARTBEAT / 3)
            if lease.read_bytes() != first:
                raise busy()
    except FileNotFoundError:  # its writer has just finished, and the store may be another by now
        raise busy() from None
