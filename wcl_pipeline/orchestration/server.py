"""Starting Dagster's web server and daemon on an output folder, and stopping them together."""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

from filelock import FileLock, Timeout

from wcl_pipeline.errors import InputError, WclError
from wcl_pipeline.orchestration.instance import (
    LOCATION,
    close_killed_runs,
    create_home,
    home_of,
    open_instance,
    plain_path,
)
from wcl_pipeline.orchestration.source import Source
from wcl_pipeline.storage.locks import Tell, hold, is_free

HOST = "127.0.0.1"
# The filter hides Dagster's advice to use another of its commands, which `wcl ui` users cannot follow.
_DAGSTER_DEV = (sys.executable, "-W", "ignore:Function `dev_command`", "-m", "dagster", "dev")
_MODULE = {"module_name": "wcl_pipeline.orchestration.definitions", "location_name": LOCATION}


def serve(source: Source, port: int, tell: Tell) -> None:
    """Returns when it is interrupted or terminated."""
    store = source.store
    store.create()
    try:
        with FileLock(store.root / ".locks" / "ui.lock", blocking=False):
            _refuse_busy_port(port)
            _prepare(source, tell)
            tell(f"Starting the UI at http://{HOST}:{port}/asset-groups. Stop it with Ctrl-C.")
            with plain_path(home_of(store)) as home:
                _run_dagster(source, home, port)
    except Timeout:
        raise WclError(f"{store.root}: another `wcl ui` is serving this folder. Use that one, or stop it.") from None


def _refuse_busy_port(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise InputError(f"--port {port}: {os.strerror(error.errno or 0)}. Choose another port.") from None


def _prepare(source: Source, tell: Tell) -> None:
    """A run that is under way is not waited for, unless it has yet to make the instance."""
    store = source.store
    if is_free(store) or not home_of(store).exists():
        with hold(store, None, tell), open_instance(create_home(store)) as instance:
            close_killed_runs(instance, source, held=True)
            close_killed_runs(instance, source, held=False)
    workspace = {"load_from": [{"python_module": _MODULE}]}
    (home_of(store) / "workspace.yaml").write_text(json.dumps(workspace), encoding="utf-8")


def _run_dagster(source: Source, home: Path, port: int) -> None:
    command = [*_DAGSTER_DEV, "-w", str(home / "workspace.yaml"), "--host", HOST, "--port", str(port)]
    levels = ["--log-level", "warning", "--code-server-log-level", "warning"]
    environment = {**os.environ, **source.environment(), "DAGSTER_HOME": str(home)}
    # Started from a script with &, a process ignores SIGINT, and so would Dagster's, which stop by it.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    with subprocess.Popen([*command, *levels], cwd=home, env=environment) as dagster:
        try:
            dagster.wait()
        except KeyboardInterrupt:
            dagster.terminate()
            dagster.wait()
            return
    raise WclError(f"Dagster stopped by itself, with code {dagster.returncode}. Its messages above say why.")
