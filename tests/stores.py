"""Compare stores bit for bit, and break runs off, in this process or in a real one."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from irflux.io.store import shards
from irflux.io.store.writer import StoreWriter
from irflux.jobs import videos

ROOT = str(Path(__file__).parents[1])
EVERY_BLOCK = "--checkpoint-every 1ns"


def contents(folder):
    files = {p.relative_to(folder).as_posix(): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()}
    assert files
    return files


def shrink(set_attribute=setattr):
    """Blocks of 7 frames and shards of about 20, so that a small video has many of both."""
    set_attribute(videos, "frames_per_block", lambda *_: 7)
    set_attribute(shards, "_FRAMES_PER_CHUNK", 5)
    set_attribute(shards, "_VALUES_PER_CHUNK", 200)
    set_attribute(shards, "_VALUES_PER_SHARD", 2500)


def break_off(cli, line, blocks, fault=KeyboardInterrupt):
    """Run with a checkpoint after every block, and fail just after writing that many."""
    append, count = StoreWriter.append, iter(range(blocks - 1))

    def failing(self, frames):
        append(self, frames)
        if next(count, None) is None:
            raise fault

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(StoreWriter, "append", failing)
        run = cli.run(f"{line} {EVERY_BLOCK}")
    assert run.status != 0
    return run


def start(line, before="", **options):
    """The command in a process of its own, after the Python in `before`."""
    script = f"import sys; sys.path.insert(0, {ROOT!r})\n{before}\nimport irflux.cli; irflux.cli.main()"
    command = [sys.executable, *(["-c", script] if before else ["-m", "irflux"]), *line.split()]
    # A shell's background jobs ignore Ctrl-C, and would pass that on.
    options.setdefault("preexec_fn", lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


@contextlib.contextmanager
def ended(process):
    """The process was started in a session of its own."""
    with process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
