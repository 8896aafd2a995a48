"""Real processes, killed, interrupted, starved of disk or run against each other."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from irflux.io.store.local import LocalDraft
from tests.s3 import wait_until
from tests.stores import EVERY_BLOCK, ROOT, contents, shrink, start

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals, forks and mounts")

FLUX = (
    "flux video.npy out.zarr --unit K --fps 50 --material peek --pixel-size 1mm --smooth 40ms --backend cpu"
)
SMALL = "import tests.stores; tests.stores.shrink()"
# After one checkpoint, the process waits for the file "go".
PAUSING = f"""{SMALL}
import time, pathlib, irflux.io.store.local as local
save = local.LocalDraft.save
def pause(*arguments):
    save(*arguments)
    pathlib.Path("paused").touch()
    while not pathlib.Path("go").exists():
        time.sleep(0.01)
local.LocalDraft.save = pause
"""


@pytest.fixture
def whole(cli, video, monkeypatch):
    shrink(monkeypatch.setattr)
    cli(FLUX.replace("out.zarr", "whole.zarr"))
    return contents("whole.zarr")


@contextlib.contextmanager
def paused():
    with start(f"{FLUX} {EVERY_BLOCK}", PAUSING) as process:
        try:
            wait_until(Path("paused").exists)
            yield process
        finally:
            process.kill()


def kill_often(mode):
    killer = [sys.executable, "-m", "tests.jobs.killer", mode, *f"{FLUX} {EVERY_BLOCK}".split()]
    environment = os.environ | {"PYTHONPATH": ROOT}
    return json.loads(subprocess.run(killer, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def test_sigkill_at_random_moments_changes_no_bit(cli, video, monkeypatch):
    np.save("video.npy", np.concatenate([video + n for n in range(10)]))
    shrink(monkeypatch.setattr)
    cli(FLUX.replace("out.zarr", "whole.zarr"))
    found = kill_often("random")
    assert found["kills"] >= 40
    assert found["resumed"] >= 10


def test_sigkill_before_each_rename_or_removal_keeps_a_whole_store(cli, whole):
    cli(FLUX.replace("out.zarr", "old.zarr") + " --stop 9")
    assert kill_often("steps")["kills"] >= 15


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_leaves_a_checkpoint_and_no_traceback(cli, whole, number):
    with paused() as process:
        process.send_signal(number)
        _, errors = process.communicate()
    assert process.returncode == 128 + number
    assert errors == "Notice: There is a checkpoint. Add --resume to continue from it.\n"
    assert "Resumed" in cli(f"{FLUX} --resume").out
    assert contents("out.zarr") == whole


def test_a_second_writer_is_refused(cli, whole):
    with paused() as process:
        for flags in ("", "--resume", "--overwrite"):
            cli.refuses(f"{FLUX} {flags}", "out.zarr", "Another run")
        Path("go").touch()
        assert process.wait() == 0
    assert contents("out.zarr") == whole


@pytest.mark.parametrize("flags", ["--resume", "--overwrite --fps 60"])
def test_two_writers_spoil_nothing_even_where_locks_do_not_work(cli, whole, monkeypatch, flags):
    cli(f"{FLUX.replace('out.zarr', 'second.zarr')} {flags}")
    monkeypatch.setattr(LocalDraft, "_locked", lambda _: contextlib.nullcontext())
    with paused() as process:
        cli(f"{FLUX} {flags}")
        Path("go").touch()
        assert "Another run" in process.communicate()[1]
    assert contents("out.zarr") == contents("second.zarr")


def test_a_full_disk_stops_the_run_and_it_resumes_with_more_room(cli, whole):
    """The disk is a small tmpfs, which only this test's own processes see."""
    if (
        not shutil.which("unshare")
        or subprocess.run(["unshare", "-rm", "mount", "-t", "tmpfs", "none", "."]).returncode
    ):
        pytest.skip("cannot mount a small disk here")
    Path("disk").mkdir()
    Path("small.py").write_text(f"{SMALL}\nimport irflux.cli; irflux.cli.main()")
    flux = f"{sys.executable} small.py {FLUX.replace('out.zarr', 'disk/out.zarr')} {EVERY_BLOCK}"
    script = f"""
        mount -t tmpfs -o size=140k none disk
        {flux} && exit 9
        mount -o remount,size=2m disk
        {flux} --resume && cp -r disk/* .
    """
    environment = os.environ | {"PYTHONPATH": ROOT}
    run = subprocess.run(
        ["unshare", "-rm", "sh", "-c", script], env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert "disk/out.zarr: No space left on device" in run.stderr
    assert "Traceback" not in run.stderr
    assert "Resumed" in run.stdout
    assert contents("out.zarr") == whole
