"""Running jobs in other processes, so that they run in parallel and a crash fails only one file.

Workers convert at the same time, but write their files in the order of the jobs. So the side files' names are the same
for any number of workers.
"""

import glob
import json
import os
import queue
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
from ..formats.files.transaction import TEMPORARY_NAME
from ..model.messages import printable
from .jobs import ANSWER, BAKING, READY, STARTED, WROTE, BakeProgress, Job, Result
from .launching import NO_BLENDER, WorkerCommand, blender_command, python_command, temporary_parent

SECONDS_TO_START = 60
SECONDS_TO_FINISH_WRITING = 30
MAX_QUOTED_LENGTH = 300
# Matrix products round differently with the number of threads, so that must not follow --jobs or the machine's cores.
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1")


class _StartError(Exception):
    """A worker did not start in time."""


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
            start_new_session=True,  # Ctrl-C goes to the command alone, which then stops its workers and cleans up
        )
        self._executable = command.words[0]
        self._timed_out = False
        self._not_writing = threading.Event()
        self._not_writing.set()

    def run(
        self,
        job: Job,
        wait_to_write: Callable[[], bool],
        let_next_write: Callable[[], None],
        while_baking: Callable[[BakeProgress], None],
    ) -> Result:
        """`wait_to_write` returns False if the run is being stopped. Raises _StartError."""
        assert self.process.stdout
        last_lines = deque[str](maxlen=2)
        written: list[Result] = []
        start_timer = threading.Timer(SECONDS_TO_START, self._time_out)
        start_timer.start()
        try:
            self._send(json.dumps(asdict(job)))
            for raw_line in self.process.stdout:
                line = raw_line.decode("utf-8", "replace").strip()
                if line.startswith(ANSWER):
                    return Result(**json.loads(line.removeprefix(ANSWER)))
                if line == STARTED:
                    start_timer.cancel()
                elif line.startswith(BAKING):
                    while_baking(BakeProgress(**json.loads(line.removeprefix(BAKING))))
                elif line == READY:
                    self._let_write(wait_to_write)
                elif line.startswith(WROTE):
                    written.append(Result(**json.loads(line.removeprefix(WROTE))))
                    self._not_writing.set()
                    if not job.is_batch:  # a batch has more models to write
                        let_next_write()
                elif line:
                    last_lines.append(line[:MAX_QUOTED_LENGTH])
            self._not_writing.set()
            self.process.wait()
        finally:
            start_timer.cancel()
            self._not_writing.set()
        return self._crash_result(job, " ".join(last_lines), written)

    def stop(self) -> None:
        """A worker that is moving files into place may finish that first."""
        self._not_writing.wait(SECONDS_TO_FINISH_WRITING)
        self._kill()

    def close(self) -> None:
        with suppress(OSError):
            self.process.communicate()

    def _crash_result(self, job: Job, last_output: str, written: list[Result]) -> Result:
        name = "Blender" if job.needs_blender else "the converter"
        if self._timed_out:
            printed = f"its last output was: {last_output}" if last_output else "it printed nothing"
            raise _StartError(f"{name} ({self._executable}) did not start within {SECONDS_TO_START} s; {printed}")
        if job.output:
            _remove_temporary_files(Path(job.output).parent, self.process.pid)
        result = _failed(job, f"{name} crashed (exit code {self.process.returncode}) {last_output}")
        for model in written:
            result.add_files(model)
        return result

    def _time_out(self) -> None:
        self._timed_out = True
        self._kill()

    def _kill(self) -> None:
        """With its children: where the executable is a launcher, Blender itself would keep the pipe open."""
        if sys.platform != "win32" and self.process.returncode is None:
            with suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.kill()

    def _let_write(self, wait_to_write: Callable[[], bool]) -> None:
        self._not_writing.clear()
        if wait_to_write():
            self._send("go")
        else:
            self._not_writing.set()

    def _send(self, line: str) -> None:
        assert self.process.stdin
        with suppress(OSError):
            self.process.stdin.write(line.encode() + b"\n")
            self.process.stdin.flush()


def _remove_temporary_files(folder: Path, pid: int) -> None:
    for name in glob.glob(f"**/.*.{pid}.*", root_dir=folder, recursive=True):
        if TEMPORARY_NAME.fullmatch(os.path.basename(name)):
            with suppress(OSError):
                (folder / name).unlink()


class _Pool:
    def __init__(self, jobs: list[Job], blender: WorkerCommand | None, environment: dict[str, str]) -> None:
        self.news = queue.SimpleQueue[Result | BakeProgress]()
        self.workers: list[_Worker] = []
        self._blender = blender
        self._environment = environment
        self._waiting = deque(enumerate(jobs))
        self._yet_to_write: set[int] = set()  # the numbers of jobs that have started
        self._start_errors: dict[WorkerCommand, _StartError] = {}  # so that later jobs do not wait as well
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
            try:
                result = self._run(number, job, workers)
            except Exception as error:  # the command waits for a result of every job
                result = _failed(job, error)
            self.news.put(result)
            self._let_next_write(number)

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
                if self._stopping or command in self._start_errors:
                    return _failed(job, self._start_errors.get(command, "interrupted"))
                worker = _Worker(command, self._environment)
                self.workers.append(worker)
            workers[command] = worker
        try:
            return worker.run(
                job, lambda: self._wait_to_write(number), lambda: self._let_next_write(number), self.news.put
            )
        except _StartError as error:
            self._start_errors[command] = error
            raise

    def _wait_to_write(self, number: int) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._stopping or number <= min(self._yet_to_write, default=number))
            return not self._stopping

    def _let_next_write(self, number: int) -> None:
        with self._changed:
            self._yet_to_write.discard(number)
            self._changed.notify_all()


@contextmanager
def running(
    jobs: list[Job],
    *,
    count: int,
    named_blender: str | None,
    while_baking: Callable[[BakeProgress], None] = lambda _: None,
) -> Iterator[Iterator[Result]]:
    """Run the jobs on `count` workers at once. Gives the results in the order in which they finish."""
    with tempfile.TemporaryDirectory(dir=temporary_parent(named_blender)) as temporary, _stopping_on_sigterm():
        blender = None
        if named_blender or any(job.needs_blender for job in jobs) or "bpy" in sys.modules:
            blender = blender_command(named_blender, Path(temporary))
        with closing(_run_jobs(jobs, count, blender, Path(temporary), while_baking)) as finished:
            yield finished


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    """Treat a request to stop as Ctrl-C. Inside Blender, Ctrl-C itself does not reach Python unless asked for."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    old_handlers = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in old_handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _run_jobs(
    jobs: list[Job],
    count: int,
    blender: WorkerCommand | None,
    temporary_folder: Path,
    while_baking: Callable[[BakeProgress], None],
) -> Generator[Result, None, None]:
    """Closing the iterator early stops the workers."""
    # With this TMPDIR, what a killed worker leaves there is removed.
    pool = _Pool(jobs, blender, {**ONE_THREAD, **os.environ, "TMPDIR": str(temporary_folder)})
    threads = [threading.Thread(target=pool.work) for _ in range(min(count, len(jobs)))]
    try:
        for thread in threads:
            thread.start()
        for _ in jobs:
            while isinstance(news := pool.news.get(), BakeProgress):
                while_baking(news)
            yield news
    finally:
        pool.stop()
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join()
        for worker in pool.workers:
            worker.close()
