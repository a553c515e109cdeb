"""Prints each broadcast's latency, and what node 7 logged, in the newest run."""

import pandas as pd

deliveries = pd.read_csv("results/latest/deliveries.csv")
correct = deliveries[deliveries.role == "correct"]
latency = correct.groupby(["sender", "seq"]).latency_ms.describe(percentiles=[0.5, 0.99])
print(latency)

events = pd.read_json("results/latest/nodes/0007.jsonl", lines=True).event.value_counts()
print(events)
