"""One batch from start to end: list the jobs, check everything that can be checked, run, and sum up."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from smps_adaptive.batch.discovery import discover
from smps_adaptive.batch.display import Display
from smps_adaptive.batch.folder import FORMAT_VERSION, open_folder
from smps_adaptive.batch.jobs import Job, RunOptions, split_methods
from smps_adaptive.batch.manifest import read_manifest
from smps_adaptive.batch.processes import share_cores
from smps_adaptive.batch.references import read_references
from smps_adaptive.batch.runner import Batch
from smps_adaptive.errors import InputError
from smps_adaptive.machine import usable_cores
from smps_adaptive.smps.text.file_types import needed_file_types


def run_batch(
    folders: Sequence[Path],
    manifest: Path | None,
    output: Path,
    options: RunOptions,
    *,
    methods: str | None,
    jobs: int,
    solu: Path | None,
    solu_tolerance: float,
    quiet: bool,
) -> Batch:
    with closing(Display(quiet=quiet)) as display:
        at_once, threads = share_cores(jobs, options.threads, cores := usable_cores())
        if at_once < jobs:
            display.warn(f"--jobs is lowered to {at_once}, so that the runs' threads fit the cores ({cores})")
        listed = _list_jobs(folders, manifest, options, split_methods(methods), display.warn)
        instances = [job.instance for job in listed]
        references = read_references(solu, instances, solu_tolerance, display.warn) if solu else None
        with open_folder(output) as folder:
            batch = Batch(listed, folder, references, display)
            batch.run(at_once, threads)
        if batch.interrupted:
            display.warn("interrupted; the same command goes on from here")
        return batch


def as_json(batch: Batch) -> dict[str, Any]:
    """The object that `--json` prints."""
    return {
        "format_version": FORMAT_VERSION,
        "output": str(batch.folder.path),
        "reused": batch.reused,
        "runs": [asdict(row) for row in batch.rows],
    }


def _list_jobs(
    folders: Sequence[Path],
    manifest: Path | None,
    options: RunOptions,
    methods: Sequence[str | None],
    warn: Callable[[str], None],
) -> list[Job]:
    if bool(folders) == bool(manifest):
        raise InputError("give either the folders to search or --manifest FILE")
    if manifest:
        return read_manifest(manifest, options, methods, warn)
    if options.origin != "smps":
        raise InputError(
            f"only SMPS files are searched for; list the instances of --from {options.origin} in a --manifest"
        )
    instances = discover(folders, warn, needed_file_types(options.first_stage))
    return [Job(instance, replace(options, method=name)) for instance in instances for name in methods]
