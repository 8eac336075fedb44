"""As `sitecustomize`, takes from every process what Windows lacks."""

import ctypes
import mmap
import multiprocessing.connection
import multiprocessing.popen_fork
import os
import signal
import subprocess
import types

import psutil

# These have other code for Windows, so here they keep the signals.
for module in (psutil, subprocess, multiprocessing.popen_fork):
    module.signal = types.SimpleNamespace(**vars(signal))
for name in (
    *("fork", "forkpty", "register_at_fork", "killpg"),
    *("setsid", "getsid", "setpgid", "getpgid", "sched_getaffinity"),
):
    delattr(os, name)
for name in ("SIGKILL", "SIGCHLD", "SIGHUP", "SIGALRM", "SIGSTOP", "alarm", "setitimer"):
    delattr(signal, name)
del mmap.MAP_SHARED
os.getppid = lambda first=os.getppid(): first  # noqa: B008
ctypes.CDLL.prctl = lambda *arguments: 0
start, wait = subprocess.Popen.__init__, multiprocessing.connection.wait


def start_plainly(self, *arguments, start_new_session=False, **options):
    assert not options.keys() & {"pass_fds", "preexec_fn", "process_group"}
    start(self, *arguments, **options)


def wait_on_few(handles, timeout=None):
    assert len(handles) == 1, "a number of handles that grows with the workers would pass 63"
    return wait(handles, timeout)


subprocess.Popen.__init__, multiprocessing.connection.wait = start_plainly, wait_on_few
