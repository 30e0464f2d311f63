#!/bin/bash
# A whole campaign in one allocation: sbatch campaign.sbatch study.toml
# If the time runs out, submit it again, and it resumes.
#SBATCH --job-name=betapoint
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --time=4:00:00

set -euo pipefail
# module load calculix
betapoint=${BETAPOINT:-betapoint}
study=$1
access=${study%.*}.campaign/worker.toml

rm -f "$access"
"$betapoint" run "$study" --listen "$(hostname)" --jobs 0 &
coordinator=$!
until [[ -e $access ]] || ! kill -0 "$coordinator" 2>/dev/null; do sleep 0.2; done
srun --cpus-per-task="$SLURM_CPUS_PER_TASK" "$betapoint" worker --access "$access" &
workers=$!
trap 'kill "$workers" 2>/dev/null || true' EXIT
wait "$coordinator"
