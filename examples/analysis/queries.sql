-- The five slowest correct nodes.
SELECT node, avg(latency_ms) AS mean_ms FROM 'results/latest/deliveries.csv'
WHERE role = 'correct' GROUP BY node ORDER BY mean_ms DESC LIMIT 5;

-- How often each rule made a node ready.
SELECT rule, count(*) FROM read_json('results/latest/nodes/*.jsonl', columns = {event: 'VARCHAR', rule: 'VARCHAR'})
WHERE event = 'ready' GROUP BY rule;
