#!/usr/bin/env bash
# Makes the records in benchmarks/results and fills docs/benchmarks.md from them. It takes about an hour on two cores.
# A run that has a record is skipped, so delete a folder to measure it anew.
set -euo pipefail
mkdir -p "$(dirname "$0")/results"
cd "$(dirname "$0")/results"
made=$(mktemp -d)
trap 'rm -rf "$made"' EXIT

# These have the defaults: two cores and 60 s.
ppsfp bench --paper 1-36 --out paper
ppsfp bench --paper 1-36 --load light --out light
ppsfp bench --tangle 1-7 --out tangles
for periods in 4 8 14; do
    ppsfp generate --berths 3 --periods $periods --ships $((periods * 3 / 2)) --name "ships-${periods}P" --out "$made/ships-$periods.json"
done
ppsfp bench "$made"/ships-*.json --out ships
ppsfp bench --paper 1,8,9,14,27 --certify --time-limit 30 --out certificates

# Comparisons have one core for each run, and two runs at once.
pairs=(--threads 1 --jobs 2)
ppsfp bench --paper 1-36 "${pairs[@]}" --method hierarchical --method "hierarchical --improve" --out paper

peers=(--time-limit 30 --method bnp --method "highs-cliques --improve" --method "highs-original --lazy --improve")
ppsfp bench --paper 18,22,27,28,30,36 "${pairs[@]}" "${peers[@]}" --out peers/paper
ppsfp bench --mesh 1-6 "${pairs[@]}" "${peers[@]}" --out peers/meshes
ppsfp bench --tangle 1-7 "${pairs[@]}" "${peers[@]}" --out peers/tangles

methods=(--method bnp)
for name in cuts equipment-rows links-on-demand pooling pile-pricing highs-root ageing probing annealing; do
    methods+=(--method "bnp --without $name")
done
ppsfp bench --paper 22,27,36 --time-limit 20 "${pairs[@]}" "${methods[@]}" --out ablation/paper

for seed in 0 1; do
    ppsfp generate --periods 30 --products 8 --seed $seed --name "long-$seed" --out "$made/long-$seed.json"
done
ppsfp bench "$made"/long-*.json --time-limit 30 "${pairs[@]}" --out ablation/long \
    --method bnp --method "bnp --without dual-ascent" --method "bnp --without windows"

for seed in 0 1 2; do
    ppsfp generate --load 0.85 --outages 4 --seed $seed --name "busy-$seed" --out "$made/busy-$seed.json"
done
ppsfp bench "$made"/busy-*.json --time-limit 15 "${pairs[@]}" --out ablation/busy --method bnp --method "bnp --without spares"

python -m decomp.study.bench.page ../../docs/benchmarks.md
