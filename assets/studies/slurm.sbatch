#!/bin/bash
#SBATCH --job-name=moduli
#SBATCH --array=1-4
#SBATCH --cpus-per-task=1
# On GPU nodes, also ask for --gpus=1 and a few more CPUs.
#
# Each task of the array takes its share of the study; the merge runs once they have all ended:
#   job=$(sbatch --parsable slurm.sbatch STUDY.json DIR)
#   sbatch --dependency=afterany:$job --wrap "moduli batch STUDY.json --out DIR --merge"
# Submitting it again resumes.

exec moduli batch "$1" --out "$2"
