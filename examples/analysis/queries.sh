#!/bin/sh -e
# The verdict, node 7's deliveries, and the adversary's steps.
jq '{verdict, latency, rejected}' results/latest/summary.json
jq -c 'select(.event == "deliver") | [.sender, .seq, .t_us]' results/latest/nodes/0007.jsonl
jq 'select(.event == "attack") | .step' results/latest/faults.jsonl
