#!/bin/bash
# Runs `hiosc sweep` on every worker of a Cloud TPU VM. After a pre-emption, run it again.
#
#   bash sweep_tpu.sh NAME ZONE --config=hi_oscar_table4 --data=D --out=gs://BUCKET/DIR
#
# Each worker needs `hiosc`, with the `tpu` extra, on its login PATH, and its own copy of D.

set -euo pipefail

if (($# < 3)); then
    echo "Usage: bash sweep_tpu.sh NAME ZONE --data=D --out=DIR [other flags of hiosc sweep]" >&2
    exit 2
fi
name=$1 zone=$2
shift 2

endpoints=$(gcloud compute tpus tpu-vm describe "$name" --zone="$zone" \
    --format='value(networkEndpoints[].ipAddress)')
IFS=';' read -r -a addresses <<<"$endpoints"

workers=()
for host in "${!addresses[@]}"; do
    command=$(printf '%q ' hiosc sweep --coordinator="${addresses[0]}:${HIOSC_PORT:-8476}" \
        --hosts="${#addresses[@]}" --host="$host" "$@")
    gcloud compute tpus tpu-vm ssh "$name" --zone="$zone" --worker="$host" \
        --command="bash -lc $(printf '%q' "$command")" &
    workers+=($!)
done

status=0
for worker in "${workers[@]}"; do
    wait "$worker" || status=$?
done
exit "$status"
