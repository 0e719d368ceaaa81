"""Name this process so that another can later tell whether it is gone."""

import json
import socket

import psutil


def this_process() -> str:
    process = psutil.Process()
    return json.dumps([socket.gethostname(), process.pid, process.create_time()])


def is_dead(process: str) -> bool:
    """A process on another machine cannot be seen, and counts as alive."""
    host, pid, created = json.loads(process)
    if host != socket.gethostname():
        return False
    try:
        found = psutil.Process(pid)
        return abs(found.create_time() - created) > 5 or found.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
