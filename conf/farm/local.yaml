workers: null  # one per core; on Ray, per core of the cluster
games: 64  # in flight in each worker
devices: []  # a batching server for each: [cuda:0,cuda:1], or gpus for all; []: workers evaluate
server_batch: 512
evaluator: auto  # of workers on CPUs: the quicker of numba and openvino in bf16; or either, or torch
precision: auto  # half where the device has it; or fp32, or half
cache_mb: 64  # per worker
backend: local  # or ray
ray_address: auto
