"""Two Ray nodes on loopback. Prints their address, and kills one at the first line of input."""

import sys

from ray._private.node import Node
from ray.cluster_utils import Cluster

# Ray's API server asks cloud metadata addresses where it runs, even with usage reports off.
assert hasattr(Node, "start_api_server")
Node.start_api_server = lambda *_, **__: None

node = {"num_cpus": 1, "num_gpus": 0, "node_ip_address": "127.0.0.1", "object_store_memory": 10**8}
cluster = Cluster(
    initialize_head=True, head_node_args=node | {"include_dashboard": False, "no_monitor": True}
)
second = cluster.add_node(**node)
print(cluster.address, flush=True)
if sys.stdin.readline():
    cluster.remove_node(second, allow_graceful=False)
    print("killed", flush=True)
    sys.stdin.readline()
cluster.shutdown()
