"""Joining a Ray cluster, or starting a private one."""

import contextlib
import os
from typing import Any
from unittest.mock import patch

import ray


def start(**options: Any) -> None:
    """Makes sure that Ray is running; `ShardedIndex` calls this itself.

    It joins the cluster that `ray.init()` would join. If there is none, it starts a local one on
    the loopback address, without dashboard or usage statistics, with `options` for `ray.init`.
    """
    if ray.is_initialized():
        return
    try:
        from ray._private import node, ray_constants, services

        address = services.get_ray_address_from_environment(None, None)
        switch = ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR
        dashboard = node.Node.start_api_server
    except (ImportError, AttributeError, TypeError) as error:
        _join(error)
        return
    if address not in (None, "local"):
        ray.init()
        return
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    # Ray's one switch for staying on the loopback address; despite its name, also on Linux.
    os.environ[switch] = "0"
    ray_constants.ENABLE_RAY_CLUSTER = False
    # With both turned off, the dashboard's process would still start, only to ask the clouds'
    # metadata services where it runs. No option of Ray's prevents that.
    with patch.object(node.Node, dashboard.__name__):
        ray.init("local", include_dashboard=False, **options)


def _join(lack: Exception) -> None:
    """Joins a running cluster through Ray's public interface, which cannot start a private one."""
    if os.environ.get("RAY_ADDRESS") != "local":
        with contextlib.suppress(ConnectionError):
            ray.init("auto")
            return
    raise RuntimeError(
        f"no cluster is running, and Ray {ray.__version__} lacks what peos.ray needs to start one "
        f"on the loopback address ({lack}); call ray.init() first"
    )
