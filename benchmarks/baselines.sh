#!/bin/sh
# Trains the suite's baselines into runs/TASK-SEED, and scores them beside three others.
set -eu

train() {
    lawn train --preset "$1" --seed "$2" --out "runs/$1-$2" --overwrite
}

for seed in 0 1 2; do
    train steer $seed
    train switching $seed
done
for task in paper urban large stale hidden-eve; do
    train $task 0
done

lawn bench --policy 'runs/{task}-*/policy.safetensors' --label trained \
    --policy generalist --label generalist --policy heuristic --label heuristic \
    --out results/baselines
lawn bench --policy joint-pdd:subproblem_solver=clarabel --episodes 4 \
    --tasks paper,switching,urban,stale,hidden-eve,steer \
    --out results/joint-pdd

# The lead in hidden-eve is too small for the suite's episodes to show.
policies=belief:designs=8,runs/hidden-eve-0/policy.safetensors,all-receive
lawn compare --scenario hidden-eve --policies $policies --no-optimum --episodes 300 \
    --out results/hidden-eve
lawn compare --scenario hidden-eve --policies $policies --no-optimum --episodes 10000 \
    --seed 1000 --set episode_slots=2 --out results/hidden-eve-short
