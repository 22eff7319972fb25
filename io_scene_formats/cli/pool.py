"""Running jobs in other processes, so that they run side by side and a crash takes only one file with it.

Workers convert at the same time, but put their files in place in the order of the jobs. So the side files' names are
the same for any number of workers.
"""

import glob
import json
import os
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from ..blender.executable import running_blender
from ..model.messages import printable
from .jobs import Job, Result
from .launching import NO_BLENDER, WorkerCommand, blender_command, python_command

# What a worker's lines start with. Blender prints much else.
ANSWER = "scene-formats result: "
READY = "scene-formats: ready to write"
WROTE = "scene-formats: has written"
SECONDS_TO_FINISH_WRITING = 30


def _failed(job: Job, cause: object) -> Result:
    return Result(job.input, job.output, "failed", printable(f"{job.input}: {cause}"))


class _Worker:
    def __init__(self, command: WorkerCommand, environment: dict[str, str]) -> None:
        self.process = subprocess.Popen(
            command.words,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=environment | command.environment,
            start_new_session=True,  # Ctrl-C goes to the command alone, which then stops its workers and tidies up
        )
        self._not_writing = threading.Event()
        self._not_writing.set()

    def run(self, job: Job, wait_for_turn: Callable[[], bool], end_turn: Callable[[], None]) -> Result:
        """`wait_for_turn` returns False if the run is being stopped."""
        assert self.process.stdout
        last_lines = deque[str](maxlen=2)
        self._send(json.dumps(asdict(job)))
        try:
            for raw_line in self.process.stdout:
                line = raw_line.decode("utf-8", "replace").strip()
                if line.startswith(ANSWER):
                    return Result(**json.loads(line.removeprefix(ANSWER)))
                if line == READY:
                    self._let_write(wait_for_turn)
                elif line == WROTE:
                    self._not_writing.set()
                    end_turn()
                elif line:
                    last_lines.append(line[:300])
        finally:
            self._not_writing.set()
        code = self.process.wait()
        if job.output:
            _remove_partial_files(Path(job.output).parent, self.process.pid)
        name = "Blender" if job.needs_blender else "the converter"
        return _failed(job, f"{name} crashed (exit code {code}) {' '.join(last_lines)}")

    def stop(self) -> None:
        """One that is moving files into place may finish that first."""
        self._not_writing.wait(SECONDS_TO_FINISH_WRITING)
        self.process.kill()

    def close(self) -> None:
        with suppress(OSError):
            self.process.communicate()

    def _let_write(self, wait_for_turn: Callable[[], bool]) -> None:
        self._not_writing.clear()
        if wait_for_turn():
            self._send("go")
        else:
            self._not_writing.set()

    def _send(self, line: str) -> None:
        assert self.process.stdin
        with suppress(OSError):
            self.process.stdin.write(line.encode() + b"\n")
            self.process.stdin.flush()


def _remove_partial_files(folder: Path, pid: int) -> None:
    for name in glob.glob(f"**/.*.{pid}.*part", root_dir=folder, recursive=True):
        path = folder / name
        with suppress(OSError):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()


class _Pool:
    def __init__(self, jobs: list[Job], blender: WorkerCommand | None, environment: dict[str, str]) -> None:
        self.results = queue.SimpleQueue[Result]()
        self.workers: list[_Worker] = []
        self._blender = blender
        self._environment = environment
        self._waiting = deque(enumerate(jobs))
        self._yet_to_write: set[int] = set()  # the numbers of jobs that have started
        self._stopping = False
        self._changed = threading.Condition()

    def work(self) -> None:
        """Take jobs until none is left, with at most one worker process that has Blender and one that has not."""
        workers: dict[WorkerCommand, _Worker] = {}
        while True:
            with self._changed:
                if not self._waiting:
                    return
                number, job = self._waiting.popleft()
                self._yet_to_write.add(number)
            self.results.put(self._run(number, job, workers))
            self._end_turn(number)

    def stop(self) -> None:
        with self._changed:
            self._stopping = True
            self._waiting.clear()
            self._changed.notify_all()
        for worker in self.workers:
            worker.stop()

    def _run(self, number: int, job: Job, workers: dict[WorkerCommand, _Worker]) -> Result:
        # Blender's own Python has no Pillow, so under `blender --command` all images are decoded by Blender.
        command = self._blender if job.needs_blender or running_blender() else python_command()
        if command is None:
            return _failed(job, NO_BLENDER)
        worker = workers.get(command)
        if worker is None or worker.process.poll() is not None:
            with self._changed:
                if self._stopping:
                    return _failed(job, "interrupted")
                try:
                    worker = _Worker(command, self._environment)
                except OSError as error:
                    return _failed(job, error)
                self.workers.append(worker)
            workers[command] = worker
        return worker.run(job, lambda: self._wait_for_turn(number), lambda: self._end_turn(number))

    def _wait_for_turn(self, number: int) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._stopping or number <= min(self._yet_to_write, default=number))
            return not self._stopping

    def _end_turn(self, number: int) -> None:
        with self._changed:
            self._yet_to_write.discard(number)
            self._changed.notify_all()


@contextmanager
def running(jobs: list[Job], *, count: int, named_blender: str | None) -> Iterator[Iterator[Result]]:
    """Gives the results as they come in, from `count` workers at once."""
    with tempfile.TemporaryDirectory() as scratch, _stopping_on_sigterm():
        blender = None
        if named_blender or any(job.needs_blender for job in jobs) or "bpy" in sys.modules:
            blender = blender_command(named_blender, Path(scratch))
        with closing(_run_jobs(jobs, count, blender, Path(scratch))) as finished:
            yield finished


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    """Treat a request to stop as Ctrl-C. Inside Blender, Ctrl-C itself does not reach Python unless asked for."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _run_jobs(
    jobs: list[Job], count: int, blender: WorkerCommand | None, scratch: Path
) -> Generator[Result, None, None]:
    """Closing the iterator early stops the workers."""
    environment = {**os.environ, "TMPDIR": str(scratch)}  # so that what a killed worker leaves there is removed
    if count > 1:
        environment.setdefault("OPENBLAS_NUM_THREADS", "1")
    pool = _Pool(jobs, blender, environment)
    threads = [threading.Thread(target=pool.work) for _ in range(min(count, len(jobs)))]
    try:
        for thread in threads:
            thread.start()
        for _ in jobs:
            yield pool.results.get()
    finally:
        pool.stop()
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join()
        for worker in pool.workers:
            worker.close()
