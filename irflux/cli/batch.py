"""`irflux batch`: run the plan, and print its table."""

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from irflux.cli import output
from irflux.errors import IrfluxError, printable
from irflux.farm.plan import BatchPlan, plan_batch
from irflux.farm.summary import check_summary, write_summary
from irflux.farm.video import BatchRow, preview, verdict
from irflux.settings.run_file import from_file, from_flags
from irflux.units import show_flux

_PLANNED = {"skipped": "skip", "failed": "fail"}


def run_batch(videos: Sequence[str], config: Path | None, flags: Mapping[str, Any]) -> None:
    plan = plan_batch(videos, from_file(config), from_flags(flags))
    check_summary(plan.summary)
    output.show_notices(plan.notices)
    if plan.farm.dry_run:
        with ThreadPoolExecutor(8) as pool:
            verdicts = list(pool.map(preview, plan.requests))
        _show(plan, verdicts, _PLANNED)
    else:
        verdicts = _run(plan)
    if failures := [found for found in verdicts if found.status == "failed"]:
        verb = "would fail" if plan.farm.dry_run else "failed"
        raise IrfluxError(
            f"{len(failures):,} of {len(verdicts):,} videos {verb}. The first: {failures[0].message}"
        )


def _run(plan: BatchPlan) -> list[BatchRow]:
    from irflux.farm.cluster import connected, run_videos

    verdicts = [verdict(request, "not run", "Run the batch again.") for request in plan.requests]
    with connected(plan) as (client, threads):
        try:
            if not client.nthreads():
                print("Waiting for the cluster's first worker.", file=sys.stderr)
            with output.progress_bar("batch", plan.farm.quiet, "videos") as progress:
                for count, (number, found) in enumerate(run_videos(client, threads, plan), 1):
                    verdicts[number] = found
                    progress(count, len(verdicts))
        finally:  # also after Ctrl-C
            _show(plan, verdicts, {})
            write_summary(plan.summary, verdicts)
    if not plan.farm.quiet:
        print(f"The summary is in {plan.summary}.")
    if doubted := sum(bool(found.notices) for found in verdicts):
        output.show_notices([f"The summary has notices on {doubted:,} of the videos."])
    return verdicts


def _show(plan: BatchPlan, verdicts: Sequence[BatchRow], words: Mapping[str, str]) -> None:
    rows = [("video", "status", "")]
    for request, found in zip(plan.requests, verdicts, strict=True):
        text = found.message
        if found.peak_flux_w_m2 is not None:
            resumed = f", resumed after {found.resumed_at:,}" if found.resumed_at else ""
            peak = show_flux(found.peak_flux_w_m2)
            text = f"{found.frames:,} frames{resumed}, {found.seconds:.1f} s, peak {peak}"
            text += f"; {found.message}" * (found.message != "new")
        if not plan.farm.quiet or found.status == "failed":
            rows.append((printable(request.out.name), words.get(found.status, found.status), text))
    if rows[1:]:
        output.show_table([(name, f"{status:9}{printable(text)}".rstrip()) for name, status, text in rows])
    if not plan.farm.quiet:
        counts = Counter(found.status for found in verdicts)
        told = (
            f"{n:,} to {words.get(status, status)}" if words else f"{n:,} {status}"
            for status, n in counts.items()
        )
        print(f"\n{', '.join(told)}.")
