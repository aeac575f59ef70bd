import atexit
import os
import socket

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Held for the whole run and never listening, so it refuses any test that started no store.
_NO_STORE = socket.socket()
_NO_STORE.bind(("127.0.0.1", 0))
atexit.register(_NO_STORE.close)
for _name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
    del os.environ[_name]
os.environ.update(
    AWS_ENDPOINT_URL=f"http://127.0.0.1:{_NO_STORE.getsockname()[1]}",
    AWS_ACCESS_KEY_ID="made-up-key",
    AWS_SECRET_ACCESS_KEY="made-up-secret",
    AWS_SESSION_TOKEN="made-up-token",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
    AWS_MAX_ATTEMPTS="1",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
    BOTO_CONFIG=os.devnull,
    FSSPEC_CONFIG_DIR=os.path.join(os.devnull, "none"),
    no_proxy=",".join(filter(None, ["127.0.0.1", os.environ.get("no_proxy")])),
)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
