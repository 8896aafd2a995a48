"""Carry a batch's plan out."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from irflux.farm.plan import BatchPlan
from irflux.farm.summary import check_summary, write_summary
from irflux.farm.video import BatchRow, preview, row_for
from irflux.progress import progress_bar


def run_plan(plan: BatchPlan, show: Callable[[list[BatchRow]], None] = lambda _: None) -> list[BatchRow]:
    """`show` is given the rows at the end, even after Ctrl-C, and before the summary is written."""
    check_summary(plan.summary)
    if plan.batch.dry_run:
        with ThreadPoolExecutor(8) as pool:
            show(rows := list(pool.map(preview, plan.requests)))
        return rows
    from irflux.farm.cluster import connected, run_videos

    rows = [row_for(request, "not run", "Run the batch again.") for request in plan.requests]
    with connected(plan) as (client, threads):
        try:
            if not client.nthreads():
                logging.getLogger("irflux").warning("Waiting for the cluster's first worker.")
            with progress_bar("batch", plan.batch.quiet, "videos") as progress:
                for count, (number, row) in enumerate(run_videos(client, threads, plan), 1):
                    rows[number] = row
                    progress(count, len(rows))
        finally:
            show(rows)
            write_summary(plan.summary, rows)
    return rows
