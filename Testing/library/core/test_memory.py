import math
from functools import partial

import pytest

from qsmkit.core.machine import memory
from qsmkit.core.machine.cgroups import cgroup_free_bytes

GB = 10**9
UNLIMITED_V1 = 9223372036854771712
V2 = "30 23 0:26 {} {} rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1 = "40 36 0:36 {} {} rw,relatime - cgroup cgroup rw,cpu,memory"
JOB = "system.slice/slurmstepd.scope/job_7"
SYSTEMS = {
    "SLURM, version 2": {
        "proc/self/cgroup": f"0::/{JOB}/step_0/user/task_0",
        "proc/self/mountinfo": V2.format("/", "/sys/fs/cgroup"),
        "sys/fs/cgroup/system.slice/memory.max": 64 * GB,
        f"sys/fs/cgroup/{JOB}/memory.max": 3 * GB,
        f"sys/fs/cgroup/{JOB}/memory.stat": f"anon {GB}\nfile {2 * GB}",
        f"sys/fs/cgroup/{JOB}/step_0/user/memory.max": 8 * GB,
        f"sys/fs/cgroup/{JOB}/step_0/user/task_0/memory.max": "max",
        f"sys/fs/cgroup/{JOB}0/memory.max": GB,
    },
    "SLURM, version 1 beside 2, mounted elsewhere": {
        "proc/self/cgroup": "5:pids:/other\n4:cpu,memory:/slurm/uid_1/job_7/step_0\n0::/",
        "proc/self/mountinfo": V1.format("/", r"/c\040groups") + "\n" + V2.format("/", "/unified"),
        "c groups/memory.limit_in_bytes": UNLIMITED_V1,
        "c groups/other/memory.limit_in_bytes": GB,
        "c groups/slurm/uid_1/job_7/memory.limit_in_bytes": 2 * GB,
        "c groups/slurm/uid_1/job_7/step_0/memory.limit_in_bytes": UNLIMITED_V1,
    },
    "a group inside a container that mounts its own part": {
        "proc/self/cgroup": "4:memory:/docker/abc/inner",
        "proc/self/mountinfo": V1.format("/docker/abc", "/sys/fs/cgroup/memory"),
        "sys/fs/cgroup/memory/memory.limit_in_bytes": 4 * GB,
        "sys/fs/cgroup/memory/inner/memory.limit_in_bytes": 2 * GB,
    },
    "a limit above what the container sees": {
        "proc/self/cgroup": "4:memory:/",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": UNLIMITED_V1,
        "sys/fs/cgroup/memory/memory.stat": f"hierarchical_memory_limit {3 * GB}\ntotal_rss {GB}",
    },
    "a container without /proc": {"sys/fs/cgroup/memory.max": 2 * GB},
}


@pytest.mark.parametrize("files", SYSTEMS.values(), ids=SYSTEMS)
def test_the_tightest_of_the_processs_own_groups_counts(tmp_path, monkeypatch, files):
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert cgroup_free_bytes(tmp_path) == 2 * GB
    monkeypatch.setattr(memory, "cgroup_free_bytes", partial(cgroup_free_bytes, tmp_path))
    monkeypatch.setattr(memory, "_machine_bytes", lambda: 500 * GB)
    with pytest.raises(memory.NotEnoughMemory, match=r"3\.0 GB .* 2\.0 GB is available"):
        memory.require_memory("scan", (1000, 1000, 1000), 3)


def test_a_system_without_control_groups_has_no_limit(tmp_path):
    assert cgroup_free_bytes(tmp_path) == math.inf
