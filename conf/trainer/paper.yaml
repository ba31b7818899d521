devices: 1  # GPUs, or CPU ranks where there are none
num_nodes: 1
accelerator: auto
precision: auto  # bf16-mixed on GPUs that have it, else 32-true
threads: 1  # per rank, on CPUs; the farm has the other cores
batch_size: 256  # over all ranks

optimiser: sgd
rate: 6.0e-5  # a schedule; per sample for sgd, per step for muon
momentum: 0.9
weight_decay: 3.0e-5
adam_rate_share: 0.25  # muon: the rate of the weights that it leaves to Adam
warmup_samples: 5_000_000  # for each net size
warmup_factor: 0.3333333333333333
cooldown_share: 0.0  # the rate falls linearly over this last share of the run's limit...
cooldown_factor: 0.0  # ...to this share of itself
norm_decay: 0.998

log_samples: 50_000
checkpoint_seconds: 300
