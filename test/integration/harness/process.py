"""Child processes."""
import re
import subprocess
import tempfile
from pathlib import Path

from .waiting import PATIENCE, wait_for


def run(*command, check=False, **options):
    """Runs a command to its end and returns the CompletedProcess, with its output as text."""
    result = subprocess.run([str(word) for word in command], capture_output=True, text=True, errors="replace",
                            **{"timeout": PATIENCE, **options})
    assert result.returncode == 0 or not check, f"{command}: {result.stdout}{result.stderr}"
    return result


class Process:
    """A background process. Its stdout and stderr go to one file in `folder`."""

    def __init__(self, command, folder, **options):
        self.name = Path(command[0]).name
        with tempfile.NamedTemporaryFile(dir=folder, prefix=self.name, suffix=".log", delete=False) as log:
            self._log_path = Path(log.name)
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            self.popen = subprocess.Popen([str(word) for word in command], **{**streams, **options})

    @property
    def log(self):
        return self._log_path.read_text(errors="replace")

    @property
    def running(self):
        return self.popen.poll() is None

    def wait_for_log(self, pattern):
        """Waits for a regular expression, ignoring case, and returns the match."""
        def found():
            was_running = self.running
            match = re.search(pattern, self.log, re.IGNORECASE | re.MULTILINE)
            assert match or was_running, f"{self.name} ended without logging {pattern!r}:\n{self.log}"
            return match
        return wait_for(found, f"{pattern!r} in the log of {self.name}")

    def wait(self):
        """Waits for the process to end and returns its exit status."""
        try:
            return self.popen.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            self.popen.kill()
            self.popen.wait()
            raise

    def stop(self):
        """Sends SIGTERM and returns the exit status."""
        self.popen.terminate()
        return self.wait()

    def close(self):
        self.stop()
