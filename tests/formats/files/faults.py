"""What a team and a machine do to a folder: git, Windows line ends, file permissions and kills."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import traceback

import pytest

from io_scene_formats import FormatError

needs_unix_and_git = pytest.mark.skipif(
    not (hasattr(os, "fork") and shutil.which("git")), reason="this needs fork and git"
)
CAPABILITIES_VERSION = 0x20080522
REFUSED, KILLED = 3, -9


def in_child(action, *, kill_at=None):
    """Run the action in a process that file permissions bind, and return 0, REFUSED for a FormatError, or KILLED.

    The process is killed just before its `kill_at`-th move, link or removal of a file.
    """
    child = os.fork()
    if child:
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert code in (0, REFUSED, KILLED)
        return code
    events = []

    def count(event, arguments):
        if event in ("os.rename", "os.link", "os.remove"):
            events.append(event)
            if len(events) == kill_at:
                os.kill(os.getpid(), signal.SIGKILL)

    code = 1
    try:
        give_up_roots_rights()
        sys.addaudithook(count)
        action()
        code = 0
    except FormatError:
        code = REFUSED
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(code)


def give_up_roots_rights():
    """For good, so call it only in a child. File permissions do not bind root otherwise."""
    if os.getuid() == 0:
        assert ctypes.CDLL(None).capset((ctypes.c_uint32 * 2)(CAPABILITIES_VERSION, 0), (ctypes.c_uint32 * 6)()) == 0


def files_in(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files_in(folder)}


def with_crlf(data):
    """A file's content after git has checked it out on Windows."""
    return data if b"\0" in data else data.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n")


def check_out_with_crlf(folder):
    for path in files_in(folder):
        path.write_bytes(with_crlf(path.read_bytes()))


class Repository:
    """Keeps its own files beside the folder, and ignores the user's settings."""

    def __init__(self, folder):
        self.folder = folder
        self.git("init", "--template=", "-b", "main")

    def git(self, *words, check=True):
        settings = ["user.name=a", "user.email=a@example.org", "core.fsync=none", "maintenance.auto=false"]
        places = [f"--git-dir={self.folder}.git", f"--work-tree={self.folder}"]
        command = ["git", *places, *(word for setting in settings for word in ("-c", setting)), *words]
        environment = {"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1"}
        return subprocess.run(command, cwd=self.folder, env=environment, capture_output=True, text=True, check=check)

    def commit(self):
        self.git("add", "-A")
        self.git("commit", "--allow-empty", "-m", "work")

    def merge(self, their_work, our_work):
        """Do each on a branch, and merge. Returns the names of the files in conflict, after giving up the merge."""
        self.commit()
        self.git("checkout", "-B", "theirs")
        their_work()
        self.commit()
        self.git("checkout", "main")
        our_work()
        self.commit()
        if self.git("merge", "--no-edit", "theirs", check=False).returncode == 0:
            return []
        conflicts = self.git("diff", "--name-only", "--diff-filter=U").stdout.splitlines()
        self.git("merge", "--abort")
        return conflicts
