-- Questions for the public views. Each runs unchanged on SQLite (3.38 or later) and PostgreSQL:
--   sqlite3 -header -column xvafarm.db < examples/queries.sql
--   psql "$XVAFARM_DATABASE" -f examples/queries.sql

-- Recent runs
SELECT run_id, book, as_of, status, currency, submitted_at, cpu_seconds
FROM runs
ORDER BY run_id DESC
LIMIT 10;

-- XVA by counterparty in the latest complete run, costliest first
SELECT analytic, counterparty, cva, cva_std_error, dva, fca + fba AS fva, colva, xva, xva_std_error
FROM counterparty_xva
WHERE run_id = (SELECT max(run_id) FROM runs WHERE status = 'done') AND scenario = 'base'
ORDER BY xva;

-- The ten trades that contribute most to CVA (for an analytic with allocate: true)
SELECT r.analytic, r.trade_id, t.type, r.counterparty, r.value AS cva, r.std_error
FROM results r
JOIN trades t ON t.run_id = r.run_id AND t.scenario = r.scenario AND t.trade_id = r.trade_id
WHERE r.run_id = (SELECT max(run_id) FROM runs WHERE status = 'done')
  AND r.scenario = 'base' AND r.model = 'exposure' AND r.metric = 'cva'
ORDER BY r.value
LIMIT 10;

-- CVA by desk, which is a tag of the trades. Before SQLite 3.38, write json_extract(t.tags, '$.desk')
SELECT r.analytic, t.tags ->> 'desk' AS desk, count(*) AS trades, sum(r.value) AS cva
FROM results r
JOIN trades t ON t.run_id = r.run_id AND t.scenario = r.scenario AND t.trade_id = r.trade_id
WHERE r.run_id = (SELECT max(run_id) FROM runs WHERE status = 'done')
  AND r.scenario = 'base' AND r.model = 'exposure' AND r.metric = 'cva'
GROUP BY 1, 2
ORDER BY cva;

-- When each netting set's profile of PFE is highest. The metric peak_pfe also sees the moments before payments.
SELECT analytic, netting_set, date, value AS pfe, ci_low, ci_high
FROM (
    SELECT p.*, row_number() OVER (PARTITION BY analytic, netting_set ORDER BY value DESC, time) AS place
    FROM profiles p
    WHERE run_id = (SELECT max(run_id) FROM runs WHERE status = 'done') AND scenario = 'base' AND metric = 'pfe'
) ranked
WHERE place = 1
ORDER BY pfe DESC;

-- How each counterparty's CVA moved since the book's previous complete run
WITH latest AS (
    SELECT run_id, book FROM runs WHERE status = 'done' ORDER BY run_id DESC LIMIT 1
), previous AS (
    SELECT max(r.run_id) AS run_id
    FROM runs r JOIN latest ON r.book = latest.book AND r.run_id < latest.run_id
    WHERE r.status = 'done'
)
SELECT new.analytic, new.counterparty, old.cva AS before, new.cva AS after, new.cva - old.cva AS move
FROM counterparty_xva new
LEFT JOIN counterparty_xva old
  ON old.run_id = (SELECT run_id FROM previous)
 AND old.scenario = new.scenario AND old.analytic = new.analytic AND old.counterparty = new.counterparty
WHERE new.run_id = (SELECT run_id FROM latest) AND new.scenario = 'base'
ORDER BY abs(coalesce(new.cva - old.cva, new.cva)) DESC;

-- The scenarios' changes in XVA that stand clear of sampling error
SELECT scenario, analytic, netting_set, base_value, change, ci_low, ci_high
FROM scenario_changes
WHERE run_id = (SELECT max(run_id) FROM runs WHERE status = 'done')
  AND trade_id IS NULL AND metric = 'xva' AND (ci_low > 0 OR ci_high < 0)
ORDER BY abs(change) DESC;

-- The book's XVA sensitivity to each input
SELECT analytic, risk, factor, bump, relative, sum(value) AS change
FROM sensitivities
WHERE run_id = (SELECT max(run_id) FROM runs WHERE status = 'done')
  AND scenario = 'base' AND trade_id IS NULL AND metric = 'xva'
GROUP BY analytic, risk, factor, bump, relative
ORDER BY abs(sum(value)) DESC;

-- Errors and warnings of the latest run, whatever its status
SELECT severity, subject, text
FROM messages
WHERE run_id = (SELECT max(run_id) FROM runs) AND severity <> 'notice'
ORDER BY severity, subject;
