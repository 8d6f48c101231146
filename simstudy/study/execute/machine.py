"""This process's processor, and the cores and memory that it may use, which in a job are not the machine's."""

import contextlib
import functools
import hashlib
import os
import platform
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

CGROUPS = Path("/sys/fs/cgroup")  # Linux's control groups, which hold the limits of containers and jobs
OWN_CGROUPS = Path("/proc/self/cgroup")  # lists the groups that this process is in


def cores() -> int:
    """Return the number of cores that this process may use."""
    import joblib  # it knows affinity and a container's quota

    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return min(int(joblib.cpu_count()), int(granted)) if granted.isdecimal() else int(joblib.cpu_count())


@functools.cache
def processor() -> str:
    """Return a name for this kind of processor, with a checksum of how NumPy's functions and products round on it."""
    x = np.linspace(0.1, 9, 1024).reshape(32, 32)
    results = np.exp(x), np.log(x), np.sin(x), np.tanh(x), x**0.3, x @ x, x @ x[0]
    return f"{platform.machine()} {hashlib.sha256(np.concatenate(results, axis=None).tobytes()).hexdigest()[:8]}"


def memory_limit() -> tuple[float, str]:
    """Return the tightest limit on memory in bytes, and words for what sets it, such as "this SLURM job"."""
    limits = [(float(psutil.virtual_memory().total), "this machine")]
    for text in _cgroup_files("memory.max", "memory.limit_in_bytes"):
        if text.strip().isdecimal():
            limits.append((float(text), "this container or job"))
    cpus = _environment_number("SLURM_CPUS_ON_NODE") or _environment_number("SLURM_CPUS_PER_TASK") or 1
    megabytes = _environment_number("SLURM_MEM_PER_NODE") or _environment_number("SLURM_MEM_PER_CPU") * cpus
    if megabytes:
        limits.append((megabytes * 2.0**20, "this SLURM job"))
    return min(limits)


def memory_kills() -> int:
    """Count the processes that the kernel has killed for lack of memory: in this job if known, else on the machine."""
    texts = list(_cgroup_files("memory.events", "memory.oom_control"))[:1]
    with contextlib.suppress(OSError):
        texts.append(Path("/proc/vmstat").read_text())
    counts = (re.search(r"^oom_kill (\d+)", text, re.MULTILINE) for text in texts)
    return next((int(count[1]) for count in counts if count), 0)


def _environment_number(variable: str) -> int:
    """Return the whole number in an environment variable, or 0 if it holds none."""
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0


def _cgroup_files(v2_name: str, v1_name: str) -> Iterator[str]:
    """Yield the text of a memory controller's file for this process's control group, then for each group above it.

    The file has one name in version 2 of cgroups, and another in version 1.
    """
    with contextlib.suppress(OSError):
        for line in OWN_CGROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            root, name = (CGROUPS / "memory", v1_name) if controllers else (CGROUPS, v2_name)
            group_folder = Path(group.lstrip("/"))
            for folder in (group_folder, *group_folder.parents):
                with contextlib.suppress(OSError):
                    yield (root / folder / name).read_text()
