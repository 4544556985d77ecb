#!/bin/sh
# Trains the suite's baselines into runs/TASK-SEED, and scores them beside three others.
set -eu

train() {
    task=$1 seed=$2
    shift 2
    lawn train --scenario "$task" --seed "$seed" --out "runs/$task-$seed" \
        --threads 1 --depth 3 --evaluations 4 --overwrite "$@"
}

for seed in 0 1 2; do
    train steer $seed --steps 3000000 --width 48
    # A belief of one is the snapshot. This teacher counts the switching cost, and is quick.
    train switching $seed --imitate belief --set belief_samples=1 --imitation-steps 60000 \
        --steps 2500000 --copies 4 --discount 0.7 --learning-rate 0.004 --width 64 \
        --validation-slots 10000
done

# Short episodes show more places, and small beliefs give more labels.
train paper 0 --imitate best-bound --imitation-steps 400000 --steps 700000 \
    --set episode_slots=8 --width 64
train urban 0 --imitate best-bound --imitation-steps 300000 --steps 700000 \
    --set episode_slots=8 --width 64
train large 0 --imitate best-bound --imitation-steps 60000 --steps 200000 \
    --set episode_slots=4 --width 48 --validation-slots 400
train stale 0 --imitate belief --imitation-steps 120000 --steps 300000 \
    --set belief_samples=8 --set episode_slots=20 --width 64
train hidden-eve 0 --imitate belief --imitation-steps 200000 --steps 1500000 \
    --set belief_samples=8 --set episode_slots=8 --width 64 --learning-rate 0.002 --threads 2

lawn bench --policy 'runs/{task}-*/policy.safetensors' --label trained \
    --policy generalist --label generalist --policy heuristic --label heuristic \
    --out results/baselines
lawn bench --policy joint-pdd --episodes 4 --tasks paper,switching,urban,stale,hidden-eve,steer \
    --out results/joint-pdd

# The lead in hidden-eve is too small for the suite's episodes to show.
policies=belief:designs=8,runs/hidden-eve-0/policy.safetensors,all-receive
lawn compare --scenario hidden-eve --policies $policies --no-optimum --episodes 300 \
    --out results/hidden-eve
lawn compare --scenario hidden-eve --policies $policies --no-optimum --episodes 10000 \
    --seed 1000 --set episode_slots=2 --out results/hidden-eve-short
