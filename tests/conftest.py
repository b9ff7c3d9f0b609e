import os
from functools import cache
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Before any numerical library loads. Child processes inherit them.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ.pop("RAY_ADDRESS", None)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("there is no ../shared folder")
    return folder


@pytest.fixture(scope="session")
def private_ray():
    """One private Ray with two workers, for every test that runs Ray in this process."""
    from rrdpo.distributed.connection import connect

    with connect(workers=2):
        yield


@pytest.fixture(scope="session")
def commands_built_once():
    """Typer reads every command's signature in each call: a third of a small `act`'s time."""
    import typer.main

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.main, "get_command", cache(typer.main.get_command))
        yield


@pytest.fixture
def run_cli(capsys, commands_built_once):
    """Run a command in this process, giving (exit status, stdout, stderr)."""
    from rrdpo.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def bucket():
    """Gives the URI of a folder on an S3 server of the test's own."""
    from pyarrow import fs

    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = "{}:{}".format(*server.get_host_and_port())
    options = {"scheme": "http", "region": "us-east-1", "endpoint_override": endpoint}
    keys = {"access_key": "dummy", "secret_key": "hunter2"}
    fs.S3FileSystem(allow_bucket_creation=True, **keys, **options).create_dir("results")
    query = "&".join(f"{key}={value}" for key, value in options.items())
    yield lambda folder: f"s3://dummy:hunter2@results/{folder}?{query}"
    server.stop()
