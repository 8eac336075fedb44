#!/bin/bash
# one_node_slurm.sh STATE SBATCH-ARGUMENTS...: run one batch job to its end on a Slurm of its own.
# Run it as process 1 of new network, host-name and process namespaces, so no daemon outlives it.
set -eu
[[ $$ == 1 ]] || { echo "run this under unshare --net --uts --pid --fork" >&2; exit 2; }
state=$1
shift

hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # With 127.0.0.1 alone, Slurm's name look-ups find nothing.
mkdir -p "$state"/{controller,node}
export SLURM_CONF=$state/slurm.conf
cat > "$SLURM_CONF" <<END
ClusterName=trial
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket,cred_expire=5
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
JobCompType=jobcomp/filetxt
JobCompLoc=$state/jobs.txt
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8 RealMemory=16000
PartitionName=all Nodes=ALL Default=YES State=UP
END

(umask 077; head -c 128 /dev/urandom > "$state/munge.key")
munged --force --key-file="$state/munge.key" --socket="$state/munge.socket" \
    --pid-file="$state/munged.pid" --log-file="$state/munged.log" --seed-file="$state/munged.seed"
slurmctld
slurmd
for _ in {1..30}; do
    [[ $(sinfo --noheader --format=%t) == idle ]] && break
    sleep 1
done

sbatch --parsable "$@" > "$state/job-id"
for _ in {1..240}; do
    sleep 1
    queue=$(squeue --noheader)
    [[ -z $queue ]] && exit 0
done
echo "still in the queue: $queue" >&2
exit 1
