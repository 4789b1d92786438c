"""Stand-ins for separate machines: network namespaces that reach each other and nothing else."""

import os
import shutil
import subprocess
import warnings
from contextlib import ExitStack, contextmanager
from typing import NamedTuple


class Machine(NamedTuple):
    host: str = "127.0.0.1"
    prefix: tuple[str, ...] = ()  # before a command, to run it there


def _ip(command: str, check=True) -> bool:
    return subprocess.run(["ip", *command.split()], check=check, capture_output=True).returncode == 0


@contextmanager
def machines(count: int):
    """The first holds the switch. Where namespaces are not permitted, all are this machine."""
    names = [f"wcl-{os.getpid()}-{number}" for number in range(count)]
    with ExitStack() as stack:
        for name in names:
            if shutil.which("ip") and _ip(f"netns add {name}", check=False):
                stack.callback(_ip, f"netns delete {name}")
        if not shutil.which("ip") or not _ip(f"-n {names[0]} link add switch up type bridge", check=False):
            warnings.warn("Network namespaces are not permitted here, so the cluster is on loopback.", stacklevel=1)
            yield [Machine()] * count
            return
        hosts = [f"10.0.0.{number + 1}" for number in range(count)]
        for number, (name, host) in enumerate(zip(names, hosts, strict=True)):
            _ip(f"-n {names[0]} link add port{number} up master switch type veth peer name wire netns {name}")
            for command in (f"address add {host}/24 dev wire", "link set wire up", "link set lo up"):
                _ip(f"-n {name} {command}")
        yield [Machine(host, ("ip", "netns", "exec", name)) for name, host in zip(names, hosts, strict=True)]
