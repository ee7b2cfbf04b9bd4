import json
import os
from pathlib import Path

import pytest
from hypothesis import settings

import qsmkit

# These hold for every process that the tests start, pytest's two workers among them. qsmkit's own
# threads stay as they are, so that the sharing out of work is tested.
os.environ.update(
    # Both cores are taken already, and these libraries' idle threads would spin on them.
    OPENBLAS_NUM_THREADS="1",
    OMP_NUM_THREADS="1",
    OMP_WAIT_POLICY="passive",  # Training sets its own number of threads.
    # glibc would hand each freed array back to the system, and fetch the next page by page.
    MALLOC_MMAP_THRESHOLD_=str(2**25),
    MALLOC_TRIM_THRESHOLD_=str(2**29),
)
# Many containers set this, and then each new process compiles every module from its source.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

LONGEST = ("test_first_use.py", "test_wheel.py", "test_training.py", "test_cluster.py")


def pytest_collection_modifyitems(items):
    """The longest tests start first, or one worker would end with them while the other idles."""
    items.sort(key=lambda item: item.path.name not in LONGEST)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QSMKIT_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.delenv("QSMKIT_ATLAS", raising=False)
        yield


@pytest.fixture(scope="session")
def shared_data():
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("QSMKIT_TEST_DATA", default))
    if not folder.is_dir():
        pytest.skip(f"the real scans are not in {folder}; set QSMKIT_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def head():
    """A small simulated head with three lesions and four jumps. Tests must not change it."""
    return qsmkit.simulate_head(voxel_size=(2.5, 2.5, 2.5), lesions=3, jumps=4, seed=1)


@pytest.fixture(scope="session")
def raw():
    """Small simulated raw echoes, tilted and with unequal voxel sides. Tests must not change it."""
    return qsmkit.simulate_scan(voxel_size=(2.5, 2.5, 3), tilt_degrees=15, lesions=2, seed=2)


@pytest.fixture(scope="session")
def raw_maps(raw):
    return qsmkit.process_scan(raw.scan)


@pytest.fixture(scope="session")
def raw_result(raw):
    return qsmkit.map_scan(raw.scan)


@pytest.fixture(scope="session")
def raw_folder(raw, tmp_path_factory):
    """The same scan as two 4D files with their acquisition."""
    folder = tmp_path_factory.mktemp("raw")
    for name in ("magnitude", "phase"):
        qsmkit.write_volume(getattr(raw.scan, name), folder / f"{name}.nii")
    (folder / "params.json").write_text(json.dumps({"TE": raw.scan.echo_times, "B0": 3}))
    return folder
