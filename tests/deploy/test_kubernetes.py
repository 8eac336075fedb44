"""The manifests against their schemas, and their containers' commands as loopback processes."""

import copy
import os
import re
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path

import httpx
import pytest
import yaml

ROOT = Path(__file__).parents[2]
KUBERNETES_VERSION = "1.32"
OBJECTS = {
    found["kind"]: found
    for file in sorted((ROOT / "deploy" / "kubernetes").glob("*.yaml"))
    for found in yaml.safe_load_all(file.read_text())
}
CUSTOM = ["DaskCluster", "DaskAutoscaler"]
PODS = {
    "scheduler": OBJECTS["DaskCluster"]["spec"]["scheduler"]["spec"],
    "worker": OBJECTS["DaskCluster"]["spec"]["worker"]["spec"],
    "service": OBJECTS["Deployment"]["spec"]["template"]["spec"],
}


def closed(schema):
    """Refuse unknown fields, which a CRD's schema would let the API server drop in silence."""
    schema = dict(schema)
    if "properties" in schema:
        schema["properties"] = {key: closed(part) for key, part in schema["properties"].items()}
        schema.setdefault("additionalProperties", False)
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            schema[key] = closed(schema[key])
    return schema


def custom_validator(manifest):
    jsonschema = pytest.importorskip("jsonschema")
    if (package := find_spec("dask_kubernetes")) is None:
        pytest.skip("dask-kubernetes, which ships the CRDs, is not installed")
    (file,) = Path(package.origin).parent.rglob(f"crds/{manifest['kind'].lower()}.yaml")
    definition = yaml.load(file.read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))["spec"]
    versions = {f"{definition['group']}/{one['name']}": one for one in definition["versions"]}
    schema = versions[manifest["apiVersion"]]["schema"]["openAPIV3Schema"]
    schema["properties"] |= {"apiVersion": {}, "kind": {}, "metadata": {"properties": {"name": {}}}}
    return jsonschema.Draft4Validator(closed(schema))


@pytest.mark.parametrize("kind", CUSTOM)
def test_custom_objects_fit_the_operators_schemas(kind):
    validator = custom_validator(OBJECTS[kind])
    validator.validate(OBJECTS[kind])
    misspelt = copy.deepcopy(OBJECTS[kind])
    spec = misspelt["spec"]
    (spec["worker"]["spec"]["containers"][0]["resources"] if "worker" in spec else spec)[
        "limit"
    ] = 1
    (error,) = validator.iter_errors(misspelt)
    assert "'limit' was unexpected" in error.message


@pytest.mark.parametrize("kind", sorted(OBJECTS.keys() - CUSTOM))
def test_core_objects_fit_the_kubernetes_schemas(kind):
    schemas = pytest.importorskip("kubernetes_validate")
    schemas.validate(OBJECTS[kind], KUBERNETES_VERSION, strict=True)
    misspelt = OBJECTS[kind] | {"spec": OBJECTS[kind]["spec"] | {"replica": 1}}
    with pytest.raises(schemas.ValidationError, match="replica"):
        schemas.validate(misspelt, KUBERNETES_VERSION, strict=True)


@pytest.mark.parametrize("name", PODS)
def test_pods_are_unprivileged_and_have_what_they_mount(name):
    pod = PODS[name]
    (container,) = pod["containers"]
    assert pod["securityContext"]["runAsNonRoot"]
    assert not container["securityContext"]["allowPrivilegeEscalation"]
    assert container["resources"].keys() == {"requests", "limits"}
    assert container["image"] == PODS["service"]["containers"][0]["image"]
    mounted = {mount["name"] for mount in container["volumeMounts"]}
    assert mounted == {volume["name"] for volume in pod["volumes"]}


def test_the_objects_name_each_other():
    cluster = OBJECTS["DaskCluster"]["metadata"]["name"]
    labels = OBJECTS["Deployment"]["spec"]["template"]["metadata"]["labels"]
    policy = OBJECTS["NetworkPolicy"]["spec"]
    assert OBJECTS["DaskAutoscaler"]["spec"]["cluster"] == cluster
    assert OBJECTS["Service"]["spec"]["selector"] == labels
    assert policy["podSelector"]["matchLabels"] == {"dask.org/cluster-name": cluster}
    assert {"podSelector": {"matchLabels": labels}} in policy["ingress"][0]["from"]
    claim = {"claimName": OBJECTS["PersistentVolumeClaim"]["metadata"]["name"]}
    assert claim in [volume.get("persistentVolumeClaim") for volume in PODS["service"]["volumes"]]
    for name in ("worker", "service"):
        assert f"tls://{cluster}-scheduler:8786" in str(PODS[name])


def start(name, folder, ports):
    """Run a pod's container, with loopback for its hosts and `folder` for its root."""

    def here(text):
        text = re.sub(r"0\.0\.0\.0|polystart-scheduler", "127.0.0.1", text)
        text = re.sub(r"\b(8700|8786|8787)\b", lambda port: str(ports[port[0]]), text)
        return re.sub(r"(^|=)/", rf"\1{folder}/", text)

    (container,) = PODS[name]["containers"]
    variables = {"DASK_WORKER_NAME": "worker-1"}
    variables |= {one["name"]: here(one.get("value", "s" * 32)) for one in container["env"]}
    command = [
        re.sub(r"\$\((\w+)\)", lambda name: variables[name[1]], here(argument))
        for argument in container["args"]
    ]
    return subprocess.Popen([sys.executable, "-m", *command], env=os.environ | variables)


def eventually(condition):
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if condition():
                return
        time.sleep(0.2)
    pytest.fail("not within a minute")


@pytest.mark.deploy
def test_the_containers_commands_solve_a_job_and_answer_the_operator(tmp_path):
    roles = [tmp_path / "tls" / role for role in ("scheduler", "worker", "client")]
    subprocess.run([sys.executable, ROOT / "deploy/make_certificates.py", *roles], check=True)
    with ExitStack() as stack:
        free = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(3)]
        ports = dict(zip(("8700", "8786", "8787"), (s.getsockname()[1] for s in free), strict=True))
    service, scheduler = (f"http://127.0.0.1:{ports[port]}" for port in ("8700", "8787"))
    with ExitStack() as stack:
        for name in PODS:
            stack.callback(stack.enter_context(start(name, tmp_path, ports)).terminate)
        token = {"Authorization": f"Bearer {'s' * 32}"}
        http = stack.enter_context(httpx.Client(headers=token, trust_env=False, timeout=30))
        for name, url in {"service": service, "scheduler": scheduler}.items():
            probe = url + PODS[name]["containers"][0]["livenessProbe"]["httpGet"]["path"]
            eventually(lambda probe=probe: http.get(probe).is_success)

        files = {"job": "chlorine.toml", "files": "chlorine.csv"}
        upload = {
            key: (name, (ROOT / "examples" / name).read_bytes()) for key, name in files.items()
        }
        job = http.post(f"{service}/v1/jobs", files=upload).raise_for_status().json()["id"]
        eventually(lambda: http.get(f"{service}/v1/jobs/{job}").json()["state"] == "done")
        result = http.get(f"{service}/v1/jobs/{job}/result").json()
        assert result["minima"][0]["cost"] == pytest.approx(0.01422983, rel=1e-6)

        assert http.get(f"{scheduler}/api/v1/adaptive_target").json()["workers"] in (0, 1)
        retired = http.post(f"{scheduler}/api/v1/retire_workers", json={"n": 1}).json()
        assert [worker["name"] for worker in retired.values()] == ["worker-1"]
