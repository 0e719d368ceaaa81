-- Rebuilt after every migration. An _all_ view shows runs of any status, and each one gets a public
-- twin without the prefix that shows finished runs only.

CREATE OR REPLACE VIEW _listed AS
SELECT run_id, kind, portfolio, model, horizon, unnest(range(first_id, last_id + 1)) AS id
FROM _spans;

CREATE OR REPLACE VIEW all_runs AS
SELECT * EXCLUDE (process), run_id IN (
    SELECT arg_max(run_id, (as_of, finished_at)) FROM _runs
    WHERE kind = 'daily' AND status = 'finished' GROUP BY name
) AS "current"
FROM _runs;
CREATE OR REPLACE VIEW runs AS SELECT * EXCLUDE (error) FROM all_runs WHERE status = 'finished';
CREATE OR REPLACE VIEW "current" AS FROM runs WHERE "current";
CREATE OR REPLACE VIEW all_validations AS FROM _validations;
CREATE OR REPLACE VIEW studies AS FROM _studies;
CREATE OR REPLACE VIEW sweep_points AS FROM _sweep_points;

CREATE OR REPLACE VIEW _all_prices AS
SELECT run_id, date, asset, price FROM _listed JOIN _prices USING (id) WHERE kind = 'prices';

CREATE OR REPLACE VIEW _all_returns AS
SELECT run_id, date, asset, "return", portfolio
FROM _listed JOIN _returns USING (id) WHERE kind = 'returns';

CREATE OR REPLACE VIEW _all_holdings AS
SELECT run_id, portfolio, date, line, asset, size, currency, groups
FROM _listed JOIN _holdings USING (id) WHERE kind = 'holdings';

CREATE OR REPLACE VIEW _all_pnl AS
SELECT run_id, as_of, date, horizon, pnl, value, portfolio
FROM _listed JOIN _pnl USING (id) WHERE kind = 'pnl';

-- DISTINCT changes no row here or in _all_outcomes. It makes the planner look each side up by id
-- first; left alone, it pairs every id of a run with every other.
CREATE OR REPLACE VIEW _all_moments AS
SELECT run_id, as_of, mean, sd, skewness, excess_kurtosis, rank, mardia_skewness, mardia_kurtosis,
    portfolio
FROM (SELECT DISTINCT * FROM _listed JOIN _moments USING (id) WHERE kind = 'moments')
JOIN (SELECT DISTINCT * FROM _listed JOIN _mardia USING (id) WHERE kind = 'mardia')
    USING (run_id, portfolio, as_of);

CREATE OR REPLACE VIEW _all_forecasts AS
SELECT run_id, as_of, model, confidence, horizon, var, es, portfolio,
    (caveats & 2) <> 0 AS look_ahead, caveats
FROM _listed JOIN _forecasts USING (id) WHERE kind = 'forecasts';

CREATE OR REPLACE VIEW _all_outcomes AS
SELECT run_id, as_of, date, model, confidence, horizon, var, es, pnl, pnl < -var AS exception, pit,
    value, look_ahead, portfolio
FROM (SELECT DISTINCT * FROM _all_forecasts)
JOIN (SELECT DISTINCT * FROM _all_pnl) USING (run_id, portfolio, horizon, as_of)
LEFT JOIN (SELECT DISTINCT * FROM _listed JOIN _transforms USING (id) WHERE kind = 'transforms')
    USING (run_id, portfolio, model, horizon, as_of)
WHERE pnl IS NOT NULL;

CREATE OR REPLACE VIEW _all_latest AS
SELECT * EXCLUDE (capital_basis, coverage), var * value AS var_amount, es * value AS es_amount, var + mean AS relative_var,
    es + mean AS relative_es, var - 1.96 * var_error AS var_low, var + 1.96 * var_error AS var_high,
    capital_basis, coverage
FROM _latest;

CREATE OR REPLACE VIEW _all_diversification AS
SELECT run_id, portfolio, model, confidence, grouping,
    sum(standalone_var) - sum(component_var) AS var_benefit,
    sum(standalone_es) - sum(component_es) AS es_benefit
FROM _contributions GROUP BY ALL;

-- The record. Its rows outlast the runs that wrote them, so these views have no _all_ twins.

CREATE OR REPLACE VIEW _record_versions AS
SELECT name, day.*, entered_at,
    1 = row_number() OVER (PARTITION BY name, portfolio, day.as_of ORDER BY entered_at DESC) AS in_force
FROM _record_days AS day JOIN _record_runs USING (run_id);

CREATE OR REPLACE VIEW track_record_versions AS
WITH outcomes AS (
    SELECT coalesce(day_run, run_id) AS run_id, coalesce(day_portfolio, portfolio) AS portfolio,
        outcome.as_of, horizon, date, pnl, entered_at AS outcome_entered_at,
        1 = row_number() OVER (
            PARTITION BY coalesce(day_run, outcome.run_id), coalesce(day_portfolio, outcome.portfolio),
                outcome.as_of, horizon
            ORDER BY entered_at DESC) AS is_last
    FROM _record_outcomes AS outcome JOIN _record_runs USING (run_id))
SELECT name, portfolio, as_of, date, model, confidence, horizon, var, es, pnl, value,
    pnl < -var AS exception, currency, source, run_id, entered_at, outcome_entered_at,
    in_force AND coalesce(is_last, true) AS in_force
FROM (SELECT * EXCLUDE (model, confidence, horizon) FROM _record_versions)
JOIN _record_forecasts USING (run_id, portfolio, as_of)
LEFT JOIN outcomes USING (run_id, portfolio, as_of, horizon);

CREATE OR REPLACE VIEW track_record AS
SELECT * EXCLUDE (entered_at, outcome_entered_at, in_force)
FROM track_record_versions WHERE in_force;

CREATE OR REPLACE VIEW positions_on_record AS
SELECT name, portfolio, as_of, position, type,
    CASE WHEN value IS NOT NULL THEN quantity END AS quantity, mark, mark_date,
    weight * value AS market_value, weight, component_var, terms
FROM _record_versions JOIN _record_positions USING (run_id, portfolio, as_of) WHERE in_force;

CREATE OR REPLACE VIEW limits_on_record AS
SELECT name, portfolio, as_of, used_limit.measure, figure, "limit", used
FROM _record_versions JOIN _record_limits AS used_limit USING (run_id, portfolio, as_of)
WHERE in_force;

-- The figures of a run that was pruned are listed under the current run of its name.
CREATE OR REPLACE VIEW _all_recorded AS
SELECT coalesce(kept.run_id, "current".run_id) AS run_id, portfolio, date, figure, amount
FROM _recorded
LEFT JOIN _runs AS kept USING (run_id)
LEFT JOIN _record_runs AS entered ON entered.run_id = _recorded.run_id
LEFT JOIN "current" ON "current".name = entered.name
WHERE source = 'run' AND amount IS NOT NULL
QUALIFY kept.run_id IS NOT NULL OR 1 = row_number() OVER (
    PARTITION BY entered.name, portfolio, figure, date ORDER BY entered.entered_at DESC);

CREATE OR REPLACE VIEW _all_scenario_pnl AS
SELECT run_id, portfolio, line, position, scenario, sum(exposure * move) AS pnl
FROM _scenario_exposures JOIN (
    SELECT run_id, vector_id, unnest(range(len(vector))) AS scenario, unnest(vector) AS move
    FROM _scenario_vectors
) USING (run_id, vector_id)
GROUP BY ALL;
