"""Which of a node's GPUs a Slurm task takes. Left to itself, JAX gives each task one."""

import re
from collections.abc import Mapping

_ALL: list[int] = []  # JAX restricts nothing when the list is empty.


def local_device_ids(environment: Mapping[str, str]) -> list[int] | None:
    """An equal share for each task of the node. None leaves the choice to JAX."""
    if "SLURM_LOCALID" not in environment or environment.get("JAX_LOCAL_DEVICE_IDS"):
        return None
    tasks, task = _tasks_on_this_node(environment), int(environment["SLURM_LOCALID"])
    listed = environment.get("CUDA_VISIBLE_DEVICES") or environment.get("ROCR_VISIBLE_DEVICES")
    on_node = int(environment.get("SLURM_GPUS_ON_NODE") or 0)
    visible = len(listed.split(",")) if listed else on_node
    is_bound = (
        visible < on_node
        or "SLURM_GPUS_PER_TASK" in environment
        or "gpu" in environment.get("SLURM_TRES_PER_TASK", "")
    )
    if tasks == 1 or is_bound:
        return _ALL
    if not tasks or not visible:
        return None
    return list(range(task, visible, tasks)) or [task % visible]


def _tasks_on_this_node(environment: Mapping[str, str]) -> int | None:
    """Slurm writes `2(x3),1` for three nodes with two tasks and a fourth with one."""
    text = environment.get("SLURM_STEP_TASKS_PER_NODE") or environment.get("SLURM_TASKS_PER_NODE")
    counts = [
        int(tasks)
        for tasks, nodes in re.findall(r"(\d+)(?:\(x(\d+)\))?", text or "")
        for _ in range(int(nodes or 1))
    ]
    node = int(environment.get("SLURM_NODEID", 0))
    if node < len(counts):
        return counts[node]
    nodes = environment.get("SLURM_STEP_NUM_NODES") or environment.get("SLURM_NNODES")
    return 1 if nodes and nodes == environment.get("SLURM_NTASKS") else None
