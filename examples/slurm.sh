#!/usr/bin/env bash
#SBATCH --job-name=ecgjax
#SBATCH --cpus-per-task=8
#SBATCH --mem=16G
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:TERM@120

# Usage: sbatch examples/slurm.sh JOB.toml FOLDER
# Two minutes before the slot ends, SIGTERM makes the run save and stop. Submitted again, it goes on from there.
exec ecgjax run "$1" --out "$2"
