"""Starting Dagster's UI and daemon on this machine for a test, and waiting for what they do."""

import socket
import subprocess
import time
import urllib.request
from contextlib import contextmanager, suppress

import psutil

from tests.studies import WCL


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition, seconds=1500):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.5)
    return found


def _answers(address: str) -> bool:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with suppress(OSError), direct.open(f"{address}/server_info", timeout=30):
        return True
    return False


def _is_gone(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@contextmanager
def serving(command, **options):
    """Yields the address. On leaving, SIGTERM must end the command and every process that it started."""
    port = free_port()
    address = f"http://127.0.0.1:{port}"
    server = subprocess.Popen([*map(str, command), "--port", str(port)], **options)
    try:
        wait_for(lambda: server.poll() is not None or _answers(address))
        assert server.poll() is None
        yield address
    finally:
        started = psutil.Process(server.pid).children(recursive=True) if server.poll() is None else []
        server.terminate()
        try:
            server.wait(120)
            wait_for(lambda: all(map(_is_gone, started)), 120)
        finally:
            server.kill()
            for process in started:
                with suppress(psutil.NoSuchProcess):
                    process.kill()


def ui(study):
    return serving([*WCL, "ui", study.path])
