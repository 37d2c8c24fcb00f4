"""Ray looks up outside addresses as it starts, so its tests run only where it can reach none."""

import os
import socket

import pytest


def loopback_only():
    interfaces = [name for _, name in socket.if_nameindex()]
    return interfaces == ["lo"] and os.environ.get("RAY_USAGE_STATS_ENABLED") == "0"


def pytest_collection_modifyitems(items):
    if loopback_only():
        return
    for item in items:
        if item.get_closest_marker("ray") or "ray_cluster" in item.fixturenames:
            item.add_marker(pytest.mark.skip(reason="Ray looks up outside addresses: run under scripts/loopback-only"))


@pytest.fixture(scope="module")
def ray_cluster():
    ray = pytest.importorskip("ray")
    ray.init(address="local", num_cpus=2, include_dashboard=False, _node_ip_address="127.0.0.1", resources={"TPU": 0})
    yield ray
    ray.shutdown()
