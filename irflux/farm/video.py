"""What a worker does with one video: skip it, resume it or run it, and try again after a passing fault."""

import dataclasses
import time
from dataclasses import dataclass

from irflux._version import __version__
from irflux.errors import IrfluxError, brief, causes, error_context, is_transient
from irflux.farm.shares import own_share
from irflux.io.store.drafts import checkpoint_of, work_folder
from irflux.io.store.layout import check_target, stored_attributes
from irflux.jobs.checkpoint import Checkpoint, StaleCheckpointError
from irflux.jobs.flux import flux
from irflux.jobs.request import Request
from irflux.settings.commands import FluxSettings

FIRST_PAUSE = 1.0  # s before the second try. Each later pause is twice as long


@dataclass(frozen=True)
class BatchRow:
    """How a video fared. The fields are the summary's columns.

    Attributes:
        status: "done", "skipped", "failed" or "not run"; in a plan, "run" or "resume" in place of "done".
        message: why it was redone, or why it failed.
    """

    source: str
    output: str
    status: str
    message: str = ""
    tries: int = 0
    seconds: float = 0.0
    frames: int | None = None
    resumed_at: int | None = None
    peak_flux_w_m2: float | None = None
    backend: str = ""
    notices: str = ""


def verdict(request: Request, status: str, message: str = "") -> BatchRow:
    return BatchRow(str(request.source), str(request.out), status, message)


def preview(request: Request[FluxSettings]) -> BatchRow:
    """What `process` would do. Nothing is written."""
    try:
        reason = _reason_to_run(request)
        if reason is None:
            return verdict(request, "skipped", "up to date")
        with error_context(request.out):
            saved = checkpoint_of(request.out)
            try:
                if saved:
                    return verdict(request, "resume", f"after {Checkpoint(saved, request).frames:,} frames")
            except StaleCheckpointError:
                pass
        return verdict(request, "run", reason)
    except IrfluxError as error:
        return verdict(request, "failed", str(error))


def process(request: Request[FluxSettings], threads: int, retries: int, version: str) -> BatchRow:
    """It raises nothing, so that Dask logs nothing of the request."""
    began, tries = time.perf_counter(), 0
    while True:
        tries += 1
        try:
            if version != __version__:
                raise IrfluxError(
                    f"A worker has irflux {__version__}, not {version}. Install the same on all."
                )
            found = _try(dataclasses.replace(request), threads)  # a copy, whose fingerprint is taken anew
        except Exception as error:
            if is_transient(error) and tries <= retries:
                time.sleep(FIRST_PAUSE * 2 ** (tries - 1))
                continue
            unforeseen = f"{request.source}: {type(error).__name__}: {brief(error)}. Run irflux flux on it."
            found = verdict(request, "failed", str(error) if isinstance(error, IrfluxError) else unforeseen)
        return dataclasses.replace(found, tries=tries, seconds=round(time.perf_counter() - began, 3))


def _try(request: Request[FluxSettings], threads: int) -> BatchRow:
    request.clear_the_way()
    if (reason := _reason_to_run(request)) is None:
        notices = (stored_attributes(request.out) or {}).get("notices", [])
        return dataclasses.replace(verdict(request, "skipped", "up to date"), notices=" ".join(notices))
    with own_share(threads, request.settings) as resources:
        try:
            outcome = flux(request.run_with(**resources, overwrite=True, resume=True))
        except IrfluxError as error:
            if not any(isinstance(cause, StaleCheckpointError) for cause in causes(error)):
                raise
            outcome = flux(request.run_with(**resources, overwrite=True, resume=False))
    assert outcome.choice
    doubts = [f"DOUBT: {finding.text}." for finding in outcome.findings if finding.doubtful]
    return dataclasses.replace(
        verdict(request, "done", reason),
        frames=outcome.selection.shape[0],
        resumed_at=outcome.resumed_at or None,
        peak_flux_w_m2=max(outcome.lowest.value, outcome.highest.value, key=abs),
        backend=outcome.choice.backend.name,
        notices=" ".join([*outcome.notices, *doubts]),
    )


def _reason_to_run(request: Request[FluxSettings]) -> str | None:
    """Unasked, a batch replaces only what `flux` made from the same path, or from the same content."""
    given = request.fingerprint["input"]
    with error_context(request.out):
        stored = stored_attributes(request.out)
        reason = request.reason_to_run() or ("--overwrite is given" if request.settings.overwrite else None)
        if reason and (stored or not work_folder(request.out).exists()):
            check_target(request.out, overwrite=True)
        if not (stored and reason) or request.settings.overwrite:
            return reason if stored else "new"
        origin = stored.get("source", {}).get("path")
        same = origin == str(request.source.resolve()) or stored.get("fingerprint", {}).get("input") == given
        if not same or stored.get("command") != request.command:
            raise IrfluxError(
                f"It is the result of {stored.get('command')} on {origin}. Choose another --out, or add "
                "--overwrite to replace it."
            )
        return reason
