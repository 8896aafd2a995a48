"""An S3 server on loopback, with dummy keys. Nothing here looks for a real account or instance."""

import os
import secrets
import socket
import subprocess
import sys
import time

import fsspec
import pytest

KEY, SECRET = "dummy-key-id", "dummy-secret-7f3a9"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.005)
    return found


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def environment(port):
    return {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }


@pytest.fixture(scope="session")
def s3_server():
    port = free_port()
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=os.environ | environment(port), **quiet) as server:
        try:
            wait_until(lambda: listens(port))
            yield port
        finally:
            server.kill()


class Bucket:
    def __init__(self):
        self.system = fsspec.filesystem("s3", use_listings_cache=False)
        self.name = f"lab-{secrets.token_hex(4)}"
        self.url = f"s3://{self.name}"
        self.system.mkdir(self.name)

    def put(self, path, key=None):
        self.system.put_file(str(path), f"{self.name}/{key or path}")

    def files(self, folder=""):
        root = f"{self.name}/{folder}".rstrip("/")
        return {key.removeprefix(f"{root}/"): self.system.cat_file(key) for key in self.system.find(root)}


@pytest.fixture
def bucket(s3_server, monkeypatch):
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
        monkeypatch.delenv(name)
    for name, value in environment(s3_server).items():
        monkeypatch.setenv(name, value)
    return Bucket()
