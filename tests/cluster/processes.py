"""Starting processes for a test, waiting on them for a bounded time, and leaving none behind."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil

LINKMILL = str(Path(sys.executable).with_name("linkmill"))
RUN_SECONDS = 600
# Every JVM here is short-lived, and spends most of its life loading classes.
_QUICK_JAVA = (
    "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-PrintWarnings -Xverify:none "
    "-XX:ReservedCodeCacheSize=256m -Djava.net.preferIPv4Stack=true"
)


def environment(**more):
    """This process's variables, less any that point at the developer's own cluster or account."""
    foreign = ("AWS_", "HADOOP_", "YARN_", "SPARK_", "PYSPARK_", "PYTHONPATH")
    foreign += ("AZURE_", "GOOGLE_", "STORAGE_EMULATOR_HOST", "KRB5")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    return kept | {
        "JAVA_HOME": kept.get("JAVA_HOME") or str(Path(shutil.which("java")).resolve().parents[1]),
        "JAVA_TOOL_OPTIONS": f"{kept.get('JAVA_TOOL_OPTIONS', '')} {_QUICK_JAVA}",
        "SPARK_LOCAL_IP": "127.0.0.1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "no_proxy": "127.0.0.1,localhost",
        **{name: str(value) for name, value in more.items()},
    }


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.1)
    return found


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Running:
    """A command in its own process group, as a shell would start it."""

    def __init__(self, command, env, folder):
        self._out = tempfile.TemporaryFile("w+")  # noqa: SIM115
        self.process = subprocess.Popen(
            list(map(str, command)),
            env=env,
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=self._out,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
            start_new_session=True,
            # A test run that was started in the background would pass on that it ignores Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        self._lines, self._ended = [], False
        self._news = threading.Condition()
        self._seen = set()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self):
        for line in self.process.stderr:
            with self._news:
                self._lines.append(line)
                self._news.notify_all()
        with self._news:
            self._ended = True
            self._news.notify_all()

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        for member in {*self.family(), *self._seen}:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
        self.process.wait()
        if failure:
            print(self.out[-3000:], self.err[-6000:])

    @property
    def err(self):
        return "".join(self._lines)

    @property
    def out(self):
        self._out.seek(0)
        return self._out.read()

    def family(self):
        """The process and its descendants, which are remembered in case they are orphaned."""
        if self.process.poll() is not None:
            return []
        with contextlib.suppress(psutil.NoSuchProcess):
            head = psutil.Process(self.process.pid)
            members = [head, *head.children(recursive=True)]
            self._seen.update(members)
            return members
        return []

    def command_lines(self):
        found = {}
        for member in self.family():
            with contextlib.suppress(psutil.NoSuchProcess):
                found[member] = " ".join(member.cmdline())
        return found

    def until(self, text):
        """Wait for text on standard error."""
        with self._news:
            self._news.wait_for(lambda: self._ended or text in self.err, RUN_SECONDS)
        assert text in self.err, f"the command never said '{text}'"

    def press_ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)

    def finish(self, code=0):
        self.process.wait(RUN_SECONDS)
        with self._news:
            self._news.wait_for(lambda: self._ended, 10)
        assert self.process.returncode == code, f"exit code {self.process.returncode}"
        return self


def run(command, env, folder, code=0):
    with Running(command, env, folder) as running:
        return running.finish(code)
