"""Run docker-compose.yml's services as processes on loopback, in place of a Docker engine.

Commands, health checks, environment, order and restart policies are the file's own. Only host
names, ports and paths are mapped, and a service sees only the volumes that it mounts.
"""

import contextlib
import graphlib
import os
import re
import signal
import socket
import subprocess
import time
from pathlib import Path

import psutil
import yaml

ROOT = Path(__file__).resolve().parents[2]
COMPOSE_FILE = ROOT / "docker-compose.yml"
IMAGE_FOLDERS = {"/opt/deploy": ROOT / "deploy"}
PORT = re.compile(r"(?:(?<=127\.0\.0\.1:)|(?<=^--port=))\d+")
PATIENCE_SECONDS = 90


def read_services():
    """The services, with each variable at its default."""
    return yaml.safe_load(re.sub(r"\$\{\w+:-([^}]*)}", r"\1", COMPOSE_FILE.read_text()))["services"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Container:
    def __init__(self, stack, name, replica):
        self.stack, self.service = stack, stack.services[name]
        self.home = stack.folder / f"{name}-{replica}"
        self.home.mkdir()
        self.log = self.home / "log"
        self.paths = dict(stack.image_folders)
        for mount in self.service.get("volumes", []):
            volume, target = mount.split(":")[:2]
            self.paths[target] = stack.volume(volume)
        self.ports = dict(stack.shared_ports)
        self.process, self.starts = None, 0

    def translate(self, word):
        word = re.sub(rf"(?<=//)({'|'.join(self.stack.services)})(?=:)", "127.0.0.1", word)
        word = word.replace("0.0.0.0", "127.0.0.1")
        word = PORT.sub(lambda port: str(self.ports.setdefault(port[0], free_port())), word)
        return re.sub(r"(?:^|(?<==))/.*", lambda path: self._mounted(Path(path[0])), word)

    def _mounted(self, path):
        for inside, outside in self.paths.items():
            if path.is_relative_to(inside):
                return str(outside / path.relative_to(inside))
        raise AssertionError(f"{self.home.name} does not mount {path}")

    def _launch(self, launcher, command, **streams):
        declared = self.service.get("environment", {})
        environment = {name: self.translate(value) for name, value in declared.items() if value}
        environment |= {"PATH": str(self.stack.programs), "HOME": self.home, "TMPDIR": self.home}
        # Some machines need to tell OpenBLAS what their processor is.
        inherited = {name: text for name, text in os.environ.items() if "OPENBLAS" in name}
        words = [self.translate(word) for word in command]
        return launcher(words, env=inherited | environment, cwd=self.home, **streams)

    def execute(self, *command):
        return self._launch(subprocess.run, command, capture_output=True, text=True, timeout=60)

    def start(self):
        if self.service.get("network_mode") != "none":
            # Left to its default, Dask listens on every interface, and there is nothing to map.
            assert any(word.startswith("--host=") for word in self.service["command"])
        with self.log.open("a") as log:
            self.process = self._launch(
                subprocess.Popen,
                self.service["command"],
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.starts += 1

    def is_healthy(self):
        kind, *command = self.service["healthcheck"]["test"]
        assert kind == "CMD"
        return self.execute(*command).returncode == 0

    def has_succeeded(self):
        assert self.process.poll() in (None, 0), self.log.read_text()
        return self.process.returncode == 0

    def processes(self):
        if self.process is None or self.process.poll() is not None:
            return []
        first = psutil.Process(self.process.pid)
        return [first, *first.children(recursive=True)]

    def listening_hosts(self):
        hosts = set()
        for process in self.processes():
            with contextlib.suppress(psutil.NoSuchProcess):
                hosts |= {c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"}
        return hosts

    def kill(self):
        """A container's processes all end together."""
        for process in self.processes():
            with contextlib.suppress(psutil.NoSuchProcess):
                process.send_signal(signal.SIGKILL)
        if self.process:
            self.process.wait()


class Stack:
    """`programs` is the folder that holds python, dask and polystart."""

    def __init__(self, folder, programs, image_folders=IMAGE_FOLDERS):
        self.folder, self.programs, self.image_folders = folder, programs, image_folders
        self.services = read_services()
        # Any other port is private to its container, so replicas do not collide.
        self.shared_ports = {port: free_port() for port in ("8700", "8786", "8787")}
        self.containers = {
            name: [
                Container(self, name, replica)
                for replica in range(service.get("deploy", {}).get("replicas", 1))
            ]
            for name, service in self.services.items()
        }

    def __enter__(self):
        try:
            self._up()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for container in self:
            container.kill()

    def __iter__(self):
        return (container for replicas in self.containers.values() for container in replicas)

    def __getitem__(self, name):
        return self.containers[name][0]

    def volume(self, name):
        path = self.folder / "volumes" / name
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        return path

    def address(self, port, scheme="http"):
        return f"{scheme}://127.0.0.1:{self.shared_ports[str(port)]}"

    def wait_for(self, condition):
        """Apply the restart policies until `condition()` is true, and return its value."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (value := condition()):
            assert time.monotonic() < deadline, self.logs()
            for container in self:
                has_exited = container.process and container.process.poll() is not None
                if has_exited and container.service["restart"] in ("always", "unless-stopped"):
                    container.start()
            time.sleep(0.1)
        return value

    def logs(self):
        return "\n".join(f"{c.home.name}:\n{c.log.read_text()[-2000:]}" for c in self if c.starts)

    def _up(self):
        needs = {name: service.get("depends_on", {}) for name, service in self.services.items()}
        for name in graphlib.TopologicalSorter(needs).static_order():
            for other, need in needs[name].items():
                conditions = {
                    "service_healthy": self[other].is_healthy,
                    "service_completed_successfully": self[other].has_succeeded,
                }
                self.wait_for(conditions[need["condition"]])
            for container in self.containers[name]:
                container.start()
        for container in self:
            if "healthcheck" in container.service:
                self.wait_for(container.is_healthy)
