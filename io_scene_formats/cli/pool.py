"""Running jobs in other processes, so that they run side by side and a crash takes only one file with it."""

import glob
import importlib.util
import json
import os
import queue
import shutil
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Generator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from ..model.messages import printable
from .arguments import UsageError
from .jobs import Job, Result

ANSWER = "scene-formats result: "  # Blender prints much else
PACKAGE = Path(__file__).parent.parent
START = Path("cli", "worker_start.py")
PYTHON = [sys.executable, "-P", str(PACKAGE / START)]
NO_BLENDER = (
    "this needs Blender 4.2 or later. Install the Python module with `pip install bpy`, "
    "or get Blender from blender.org and put it on PATH or name it with --blender"
)


def blender_command(named: str | None, scratch: Path) -> list[str] | None:
    """How to start a worker that has Blender: the named executable, the running one, the module, or the one on PATH."""
    executable = named and shutil.which(named)
    if named and not executable:
        raise UsageError(f"--blender: {named} is not an executable")
    if not named and "bpy" in sys.modules:
        executable = sys.modules["bpy"].app.binary_path
    if not executable and ("bpy" in sys.modules or importlib.util.find_spec("bpy")):
        return PYTHON
    if not (executable := executable or shutil.which("blender")):
        return None
    # A Blender in a sandbox sees the temporary folder, but may not see where this package is installed.
    copy = shutil.copytree(PACKAGE, scratch / "package")
    return [executable, "--background", "--factory-startup", "--python-exit-code", "1", "--python", str(copy / START)]


def _failed(job: Job, cause: object) -> Result:
    return Result(job.input, job.output, "failed", printable(f"{job.input}: {cause}"))


class _Worker:
    def __init__(self, command: list[str], single_threaded: bool) -> None:
        self.process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ} if single_threaded else None,
            start_new_session=True,  # Ctrl-C goes to the command alone, which then stops its workers and tidies up
        )

    def run(self, job: Job) -> Result:
        process, last = self.process, deque[str](maxlen=2)
        assert process.stdin and process.stdout
        with suppress(OSError):
            process.stdin.write(json.dumps(asdict(job)).encode() + b"\n")
            process.stdin.flush()
        for raw in process.stdout:
            line = raw.decode("utf-8", "replace").strip()
            if line.startswith(ANSWER):
                return Result(**json.loads(line.removeprefix(ANSWER)))
            last.extend([line[:300]] if line else [])
        code, name = process.wait(), "Blender" if job.needs_blender else "the converter"
        _remove_partial_files(Path(job.output).parent, process.pid)
        return _failed(job, f"{name} crashed (exit code {code}) {' '.join(last)}")

    def close(self) -> None:
        with suppress(OSError):
            self.process.communicate()


def _remove_partial_files(folder: Path, pid: int) -> None:
    for name in glob.glob(f"**/.*.{pid}.*part", root_dir=folder, recursive=True):
        with suppress(OSError):
            shutil.rmtree(folder / name) if (folder / name).is_dir() else (folder / name).unlink()


def run_jobs(jobs: list[Job], count: int, blender: list[str] | None) -> Generator[Result, None, None]:
    """The results as they come in. Closing the iterator early stops the workers."""
    waiting, results = deque(jobs), queue.SimpleQueue[Result]()
    started: list[_Worker] = []
    starting = threading.Lock()

    def work() -> None:
        own: dict[bool, _Worker] = {}
        while True:
            with starting:
                if not waiting:
                    break
                job = waiting.popleft()
                command, worker = blender if job.needs_blender else PYTHON, own.get(job.needs_blender)
                try:
                    if command and (worker is None or worker.process.poll() is not None):
                        started.append(worker := _Worker(command, count > 1))
                        own[job.needs_blender] = worker
                except OSError as error:
                    results.put(_failed(job, error))
                    continue
            results.put(worker.run(job) if worker else _failed(job, NO_BLENDER))

    threads = [threading.Thread(target=work) for _ in range(min(count, len(jobs)))]
    try:
        for thread in threads:
            thread.start()
        for _ in jobs:
            yield results.get()
    finally:
        with starting:
            waiting.clear()
        for worker in started:
            worker.process.kill()
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join()
        for worker in started:
            worker.close()
