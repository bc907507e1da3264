#!/bin/bash
# Runs `hiosc sweep` with one process on each node of a Slurm job. A requeued job resumes.
#
#   sbatch --nodes=4 --gpus-per-node=4 sweep.sbatch --config=hi_oscar_table4 --data=D --out=DIR
#
# `hiosc` must be on the PATH, and DIR on a file system that the nodes share. On the SIGTERM of a
# pre-emption or of the time limit, each node saves its training and exits.

#SBATCH --job-name=hiosc-sweep
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --time=24:00:00
#SBATCH --requeue
#SBATCH --open-mode=append

set -euo pipefail

nodes=$(scontrol show hostnames "$SLURM_JOB_NODELIST")
port=${HIOSC_PORT:-$((20000 + SLURM_JOB_ID % 10000))}

# SLURM_PROCID exists only inside each task, so it is the task's shell that expands it.
# shellcheck disable=SC2016
srun --kill-on-bad-exit=1 bash -c 'exec hiosc sweep --host="$SLURM_PROCID" "$@"' hiosc \
    --coordinator="${nodes%%$'\n'*}:$port" --hosts="$SLURM_JOB_NUM_NODES" "$@"
