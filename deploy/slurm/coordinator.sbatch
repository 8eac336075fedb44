#!/bin/bash
# From a folder that holds this script, run_with_workers.py and jobqueue.yaml:
#   sbatch coordinator.sbatch job.toml [--max-jobs N] [options of polystart run]
#
#SBATCH --job-name=polystart
#SBATCH --time=12:00:00
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --signal=B:USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=polystart-%j.log
set -u

readonly TERMINATED=143
requeues=${SLURM_RESTART_COUNT:-0}
time_is_up=false
search=

stop_search() {
    [[ -n $search ]] && kill -TERM "$search" 2>/dev/null
}
trap 'time_is_up=true; stop_search' USR1
trap stop_search TERM

# In the background, because bash runs no trap until a foreground command has ended.
"${POLYSTART_PYTHON:-python3}" run_with_workers.py "$@" &
search=$!
$time_is_up && stop_search

# A trap interrupts `wait`, so wait until the journal is written and the workers are cancelled.
while kill -0 "$search" 2>/dev/null; do
    wait "$search"
done
wait "$search"
status=$?

if ! $time_is_up || ((status != TERMINATED)); then
    exit "$status"
fi
if ((requeues >= ${POLYSTART_MAX_REQUEUES:-50})); then
    echo "Not finished after $requeues requeues. Submit the same command to go on." >&2
    exit "$status"
fi
echo "The time limit is near: requeueing job $SLURM_JOB_ID." >&2
scontrol requeue "$SLURM_JOB_ID"
