#!/bin/bash
#SBATCH --job-name=mvpois
#SBATCH --array=0-15
#SBATCH --cpus-per-task=2
#SBATCH --mem=1G
#SBATCH --time=01:00:00
#SBATCH --requeue
#
# Writes one part of a dataset per array task:
#
#   sbatch --array=0-15 configs/slurm-array.sbatch SPEC DIRECTORY 16 -n 1e9 --seed 7
#
# Flags after the number of parts go to `mvpois generate`. Submit the same command again, or
# only the tasks that failed, to finish what is missing. The number of parts is an argument, not
# the array's size, so that a partial array still belongs to the same dataset.
set -euo pipefail

if (($# < 3)); then
    echo "usage: sbatch --array=0-LAST slurm-array.sbatch SPEC DIRECTORY PARTS [FLAG...]" >&2
    exit 2
fi
spec=$1 directory=$2 parts=$3
shift 3

# Not every cluster confines a task to the processors it was given.
threads=${SLURM_CPUS_PER_TASK:-1}
export OMP_NUM_THREADS=$threads OPENBLAS_NUM_THREADS=$threads

# exec, so that Slurm's SIGTERM reaches mvpois, which then removes its temporary file.
exec "${MVPOIS:-mvpois}" generate "$spec" -o "$directory" --parts "$parts" \
    --part "${SLURM_ARRAY_TASK_ID:?submit this script with sbatch --array}" \
    --threads "$threads" "$@"
