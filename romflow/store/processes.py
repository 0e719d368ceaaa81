"""Identify a run's process, so that a later run can tell whether it has died."""

import json
import socket

import psutil


def this_process() -> str:
    """The host, id and start time of this process, as JSON."""
    process = psutil.Process()
    return json.dumps([socket.gethostname(), process.pid, process.create_time()])


def is_dead(process: str) -> bool:
    """Whether a process from `this_process` has ended. One on another host counts as alive."""
    host, pid, created = json.loads(process)
    if host != socket.gethostname():
        return False
    try:
        found = psutil.Process(pid)
        return abs(found.create_time() - created) > 5 or found.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
