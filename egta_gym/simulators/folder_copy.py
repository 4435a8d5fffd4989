"""Run as a script, copies a simulator's folder for one job.

The copy lies among links to all that surrounds the original, so that a path such as `../data` leads
where it did. It imports nothing of egta_gym, so that many can start quickly.
"""

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path


def place_of(original: Path, job: Path) -> Path:
    """Where, in a job's folder, an absolute path has its counterpart."""
    return job.joinpath(*original.parts[1:])


def copy_for_job(root: Path, job: Path, scratch_prefix: str) -> None:
    """The temporary folders, whose names have that prefix, are left out should `root` hold them."""
    scratch = job.parent.resolve()

    def copy(source: Path) -> None:
        target = place_of(source, job)
        if source.is_symlink():
            leads_to = source.readlink()
            inward = leads_to.is_absolute() and leads_to.resolve().is_relative_to(root)
            target.symlink_to(place_of(leads_to.resolve(), job) if inward else leads_to)
        elif source.is_dir() and os.access(source, os.R_OK | os.X_OK):
            target.mkdir()
            for entry in source.iterdir():
                if not (source == scratch.parent and entry.name.startswith(scratch_prefix)):
                    with suppress(FileNotFoundError):  # Such as the journal of a store in use.
                        copy(entry)
        elif source.is_file() and os.access(source, os.R_OK):
            shutil.copy2(source, target)
        elif source.exists():  # A socket, a pipe, or what this user may not read.
            target.symlink_to(source)

    place_of(root.parent, job).mkdir(parents=True, exist_ok=True)
    copy(root)
    for parent in root.parents:
        with suppress(PermissionError):
            for neighbour in parent.iterdir():
                with suppress(FileExistsError):
                    place_of(neighbour, job).symlink_to(neighbour)


if __name__ == "__main__":
    try:
        copy_for_job(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3])
    except OSError as error:
        sys.exit(
            f"{error}\nSet TMPDIR to a place with room for a copy for each job, or move large "
            "files out of the simulator's folder and leave links to them."
        )
