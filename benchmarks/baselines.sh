#!/bin/sh
# Trains the suite's baselines into runs/TASK-SEED, and scores them beside two others.
set -eu

train() {
    task=$1 seed=$2
    shift 2
    lawn train --scenario "$task" --seed "$seed" --out "runs/$task-$seed" \
        --threads 1 --evaluations 4 --overwrite "$@"
}

# From rewards alone.
for seed in 0 1 2; do
    train steer $seed
    train switching $seed --steps 600000
done
train paper 0

# By imitation. Short episodes show more places, and small beliefs give more labels.
train hidden-eve 0 --imitate belief --imitation-steps 100000 --steps 0 \
    --set belief_samples=8 --set episode_slots=10 --width 48 --depth 3
train stale 0 --imitate belief --imitation-steps 40000 --steps 0 \
    --set belief_samples=8 --set episode_slots=20
train urban 0 --imitate best-bound --imitation-steps 80000 --steps 0 \
    --set episode_slots=5 --validation-slots 1000
train large 0 --imitate best-bound --imitation-steps 15000 --steps 0 \
    --set episode_slots=5 --validation-slots 300

lawn bench --policy 'runs/{task}-*/policy.safetensors' --label trained \
    --policy generalist --label generalist --policy heuristic --label heuristic \
    --out results/baselines
