"""The cores and memory that this process may use, which in a container or a cluster job are not the machine's."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

import psutil

CGROUPS, OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def cores() -> int:
    import joblib  # it knows affinity and a container's quota

    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return min(int(joblib.cpu_count()), int(granted)) if granted.isdecimal() else int(joblib.cpu_count())


def memory_limit() -> tuple[float, str]:
    """In bytes, and whose limit it is."""
    limits = [(float(psutil.virtual_memory().total), "this machine")]
    for text in _cgroup_files("memory.max", "memory.limit_in_bytes"):
        if text.strip().isdecimal():
            limits.append((float(text), "this container or job"))
    cpus = _number("SLURM_CPUS_ON_NODE") or _number("SLURM_CPUS_PER_TASK") or 1
    if megabytes := _number("SLURM_MEM_PER_NODE") or _number("SLURM_MEM_PER_CPU") * cpus:
        limits.append((megabytes * 2.0**20, "this SLURM job"))
    return min(limits)


def memory_kills() -> int:
    """How many processes the kernel has killed for lack of memory: in this job if that is known, else in all."""
    texts = list(_cgroup_files("memory.events", "memory.oom_control"))[:1]
    with contextlib.suppress(OSError):
        texts.append(Path("/proc/vmstat").read_text())
    counts = (re.search(r"^oom_kill (\d+)", text, re.MULTILINE) for text in texts)
    return next((int(count[1]) for count in counts if count), 0)


def _number(variable: str) -> int:
    return int(text) if (text := os.environ.get(variable, "")).isdecimal() else 0


def _cgroup_files(of_version_2: str, of_version_1: str) -> Iterator[str]:
    """Of this process's control group, then of each one above it."""
    with contextlib.suppress(OSError):
        for line in OWN_CGROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            root, name = (CGROUPS / "memory", of_version_1) if controllers else (CGROUPS, of_version_2)
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                with contextlib.suppress(OSError):
                    yield (root / folder / name).read_text()
