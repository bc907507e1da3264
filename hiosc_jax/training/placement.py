"""The one decision on how members map onto devices."""

import dataclasses
import functools
import math
import os
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from ml_collections import ConfigDict

from hiosc_jax.ensembles.members import AXIS, map_members
from hiosc_jax.errors import InputError, check_choice
from hiosc_jax.target import tracing_for
from hiosc_jax.training.members import Member
from hiosc_jax.training.step import Learner

# Of a device's memory, for its members. The rest holds the windows and blocks of batches.
_MEMORY_SHARE = 0.6
# Of the members that one member's memory suggests, the share that is trusted to fit.
_SAFE_SHARE = 1 / 8
# So many members overflow a TPU's on-chip memory several times, and still compile quickly.
_MOST_TRIAL_MEMBERS = 256
# For a device that does not say how much it has.
_ASSUMED_DEVICE_BYTES = 8 * 2**30


def use_all_cores() -> None:
    """Makes each CPU core a JAX device, so that members train side by side, one a core.

    Call it before JAX first computes anything. It changes nothing on a GPU or TPU.
    """
    chosen = jax.config.values["jax_num_cpu_devices"] > 0 or "device_count" in os.environ.get(
        "XLA_FLAGS", ""
    )
    if not chosen:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        jax.config.update("jax_num_cpu_devices", min(cores or 1, 32))


@dataclasses.dataclass(frozen=True)
class Placement:
    """Where a group of members lives. Every array of the group has a leading member axis.

    Attributes:
      devices: The devices in use.
      group_size: How many members train at once.
      data_parallel: Whether devices share each member's batch, rather than share out the members.
    """

    devices: tuple[Any, ...]
    group_size: int
    data_parallel: bool = False

    @functools.cached_property
    def _mesh(self) -> Mesh:
        return Mesh(np.array(self.devices), (AXIS,))

    @functools.cached_property
    def member_sharding(self) -> NamedSharding:
        """For `[members, ...]` arrays."""
        spec = PartitionSpec() if self.data_parallel else PartitionSpec(AXIS)
        return NamedSharding(self._mesh, spec)

    @functools.cached_property
    def batch_sharding(self) -> NamedSharding:
        """For `[members, batch, ...]` arrays."""
        spec = PartitionSpec(None, AXIS) if self.data_parallel else PartitionSpec(AXIS)
        return NamedSharding(self._mesh, spec)

    @functools.cached_property
    def replicated(self) -> NamedSharding:
        return NamedSharding(self._mesh, PartitionSpec())

    @property
    def lanes(self) -> int:
        """Into how many parts the devices share out a group's members."""
        return 1 if self.data_parallel else len(self.devices)

    @property
    def is_stacked(self) -> bool:
        """Whether a device trains several members at once."""
        return self.group_size > self.lanes

    def halved(self) -> "Placement":
        on_each = -(-self.group_size // self.lanes // 2)
        return dataclasses.replace(self, group_size=self.lanes * on_each)

    @property
    def spans_hosts(self) -> bool:
        return not self.replicated.is_fully_addressable

    def host_share(self, batch: np.ndarray) -> np.ndarray:
        """The part of a `[members, batch, ...]` array that this host's devices hold."""
        if not self.spans_hosts:
            return batch
        return np.split(batch, jax.process_count(), axis=1)[jax.process_index()]

    def put(self, arrays: Any, sharding: NamedSharding | None = None) -> Any:
        """Moves this host's arrays to the devices; by default they are `[members, ...]`."""
        sharding = sharding or self.member_sharding
        if not self.spans_hosts:
            return jax.device_put(arrays, sharding)
        return jax.tree.map(lambda x: jax.make_array_from_process_local_data(sharding, x), arrays)

    def over_members(self, function: Callable[..., Any], **jit_options: Any) -> Any:
        """Jits one member's function for the whole group."""
        function = tracing_for(self.devices[0].platform)(function)
        mapped = map_members(function, () if self.data_parallel else self.devices)
        return jax.jit(mapped, out_shardings=self.member_sharding, **jit_options)


def _bytes_a_member(learner: Learner, member: Member, count: int, device: Any) -> float:
    """The compiler's estimate of a step's memory, for each of `count` stacked members."""
    learner = learner.for_steps_of(member)
    windows = jax.ShapeDtypeStruct((learner.batch_size, *learner.window_shape), np.float32)
    labels = jax.ShapeDtypeStruct((learner.batch_size,), np.int32)
    sharding = device and jax.sharding.SingleDeviceSharding(device)
    arguments = jax.tree.map(
        lambda x: jax.ShapeDtypeStruct((count, *x.shape), x.dtype, sharding=sharding),
        (jax.eval_shape(learner.init, member), member, windows, labels, np.True_),
    )
    step = tracing_for(device.platform if device else "")(map_members(learner.step))
    use: Any = jax.jit(step).lower(*arguments).compile().memory_analysis()
    return (use.argument_size_in_bytes + use.output_size_in_bytes + use.temp_size_in_bytes) / count


def members_that_fit(
    learner: Learner,
    member: Member,
    device_bytes: int,
    device: Any = None,
    wanted: float = math.inf,
) -> int:
    """How many members a device can train at once, judged by their compiled step.

    One member gives a first guess. That can be several times too high, since a TPU keeps a small
    step's scratch on the chip, where the estimate does not count it. So if more than a safe share
    of the guess is `wanted`, a stack of members is compiled too, and decides.
    """
    budget = _MEMORY_SHARE * device_bytes
    guess = budget / _bytes_a_member(learner, member, 1, device)
    safe_count = int(_SAFE_SHARE * guess)
    if 1 < safe_count < wanted:
        stacked = min(safe_count, _MOST_TRIAL_MEMBERS)
        guess = budget / _bytes_a_member(learner, member, stacked, device)
    return max(1, int(guess))


def choose_placement(
    learner: Learner, member: Member, members: int, compute: ConfigDict
) -> Placement:
    """Accelerators take as many members as fit under vmap; CPU cores do best with one each."""
    check_choice("way to go parallel", compute.parallel, ("members", "data"))
    data_parallel = compute.parallel == "data"
    devices = jax.devices() if data_parallel else jax.local_devices()[:members]
    if data_parallel and learner.batch_size % len(devices):
        raise InputError(
            f"A batch of {learner.batch_size} cannot be shared by {len(devices)} devices. Make "
            "train.batch_size a multiple of that."
        )
    lanes = 1 if data_parallel else len(devices)
    most = compute.members_per_device
    if not most and devices[0].platform == "cpu":
        most = 1
    elif not most:
        memory = jax.local_devices()[0].memory_stats() or {}
        device_bytes = memory.get("bytes_limit", _ASSUMED_DEVICE_BYTES)
        most = members_that_fit(learner, member, device_bytes, wanted=members / lanes)
    # Equal groups, so that the last needs no compilation of its own and little padding.
    groups = -(-members // (lanes * most))
    return Placement(tuple(devices), lanes * -(-members // (lanes * groups)), data_parallel)
