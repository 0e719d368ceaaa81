-- Format 1. Tables are private and start with an underscore; views.sql is the public face.

CREATE TABLE _runs (
    run_id VARCHAR, name VARCHAR, kind VARCHAR, status VARCHAR, started_at TIMESTAMP,
    finished_at TIMESTAMP, as_of DATE, seed BIGINT, config JSON, versions JSON, input_hash VARCHAR,
    repeats VARCHAR, previous VARCHAR, flow_run_id VARCHAR, process VARCHAR, error VARCHAR
);

-- Dated rows are written once under a content key and get consecutive ids. A run owns no copy of
-- them: it lists ranges of ids, so one more day costs one more day's rows.
CREATE TABLE _entries (kind VARCHAR, id BIGINT, high UBIGINT, low UBIGINT);
CREATE TABLE _spans (
    run_id VARCHAR, kind VARCHAR, portfolio VARCHAR, model VARCHAR, horizon INTEGER,
    first_id BIGINT, last_id BIGINT
);
CREATE TABLE _prices (id BIGINT, date DATE, asset VARCHAR, price DOUBLE);
CREATE TABLE _returns (id BIGINT, date DATE, asset VARCHAR, "return" DOUBLE);
CREATE TABLE _holdings (
    id BIGINT, date DATE, line INTEGER, asset VARCHAR, size DOUBLE, currency VARCHAR, groups JSON
);
CREATE TABLE _pnl (id BIGINT, as_of DATE, date DATE, pnl DOUBLE, value DOUBLE);
CREATE TABLE _moments (
    id BIGINT, as_of DATE, mean DOUBLE, sd DOUBLE, skewness DOUBLE, excess_kurtosis DOUBLE
);
CREATE TABLE _mardia (
    id BIGINT, as_of DATE, rank INTEGER, mardia_skewness DOUBLE, mardia_kurtosis DOUBLE
);
CREATE TABLE _forecasts (
    id BIGINT, as_of DATE, confidence DOUBLE, var DOUBLE, es DOUBLE, caveats INTEGER
);
CREATE TABLE _transforms (id BIGINT, as_of DATE, pit DOUBLE);

-- What each run has of its own.
CREATE TABLE _files (run_id VARCHAR, portfolio VARCHAR, file VARCHAR, sha256 VARCHAR);
CREATE TABLE _series (run_id VARCHAR, asset VARCHAR, kind VARCHAR, file VARCHAR);
CREATE TABLE _portfolios (
    run_id VARCHAR, portfolio VARCHAR, measure VARCHAR, file VARCHAR, currency VARCHAR,
    period VARCHAR
);
CREATE TABLE _validations (
    run_id VARCHAR, portfolio VARCHAR, stage VARCHAR, rule VARCHAR, severity VARCHAR,
    message VARCHAR, count BIGINT
);
CREATE TABLE _work (
    run_id VARCHAR, portfolio VARCHAR, kind VARCHAR, model VARCHAR, horizon INTEGER,
    computed BIGINT, reused BIGINT
);
CREATE TABLE _latest (
    run_id VARCHAR, portfolio VARCHAR, as_of DATE, model VARCHAR, confidence DOUBLE,
    horizon INTEGER, var DOUBLE, es DOUBLE, value DOUBLE, mean DOUBLE, var_error DOUBLE,
    es_error DOUBLE
);
CREATE TABLE _backtests (
    run_id VARCHAR, portfolio VARCHAR, model VARCHAR, confidence DOUBLE, horizon INTEGER,
    test VARCHAR, observations INTEGER, exceptions INTEGER, statistic DOUBLE, p_value DOUBLE,
    reject BOOLEAN, note VARCHAR
);
CREATE TABLE _scores (
    run_id VARCHAR, portfolio VARCHAR, model VARCHAR, confidence DOUBLE, horizon INTEGER,
    quantile_loss DOUBLE, joint_loss DOUBLE, dm_statistic DOUBLE, dm_p_value DOUBLE,
    mcs_p_value DOUBLE
);
CREATE TABLE _contributions (
    run_id VARCHAR, portfolio VARCHAR, model VARCHAR, confidence DOUBLE, grouping VARCHAR,
    part VARCHAR, exposure DOUBLE, component_var DOUBLE, component_es DOUBLE, marginal_var DOUBLE,
    marginal_es DOUBLE, incremental_var DOUBLE, incremental_es DOUBLE, standalone_var DOUBLE,
    standalone_es DOUBLE
);
CREATE TABLE _steps (
    run_id VARCHAR, portfolio VARCHAR, step VARCHAR, as_of DATE, model VARCHAR, confidence DOUBLE,
    horizon INTEGER, var DOUBLE, es DOUBLE, value DOUBLE
);
CREATE TABLE _stressed (
    run_id VARCHAR, portfolio VARCHAR, measure VARCHAR, confidence DOUBLE, first DATE, last DATE,
    figure DOUBLE
);
CREATE TABLE _drivers (
    run_id VARCHAR, portfolio VARCHAR, date DATE, pnl DOUBLE, var DOUBLE, asset VARCHAR,
    contribution DOUBLE
);
CREATE TABLE _tails (
    run_id VARCHAR, portfolio VARCHAR, model VARCHAR, probability DOUBLE, loss DOUBLE
);
CREATE TABLE _diagnostics (
    run_id VARCHAR, portfolio VARCHAR, topic VARCHAR, subject VARCHAR, name VARCHAR, x DOUBLE,
    value DOUBLE
);
CREATE TABLE _stress (
    run_id VARCHAR, portfolio VARCHAR, number INTEGER, scenario VARCHAR, kind VARCHAR,
    grouping VARCHAR, part VARCHAR, loss DOUBLE, unmoved INTEGER, var DOUBLE, distance DOUBLE
);
CREATE TABLE _shocks (
    run_id VARCHAR, portfolio VARCHAR, scenario VARCHAR, series VARCHAR, move DOUBLE
);
CREATE TABLE _cppi (
    run_id VARCHAR, portfolio VARCHAR, strategy VARCHAR, horizon INTEGER, confidence DOUBLE,
    mean DOUBLE, sd DOUBLE, var DOUBLE, es DOUBLE, breach DOUBLE
);
CREATE TABLE _studies (
    study_id VARCHAR, process VARCHAR, parameters JSON, settings JSON, method VARCHAR, mean DOUBLE,
    sd DOUBLE, deviation_ratio DOUBLE, true_var DOUBLE
);
CREATE TABLE _limits (
    run_id VARCHAR, portfolio VARCHAR, measure VARCHAR, model VARCHAR, confidence DOUBLE,
    horizon INTEGER, figure DOUBLE, "limit" DOUBLE, used DOUBLE
);
CREATE TABLE _alerts (run_id VARCHAR, portfolio VARCHAR, event VARCHAR, message VARCHAR);
CREATE TABLE _restatements (
    run_id VARCHAR, portfolio VARCHAR, model VARCHAR, confidence DOUBLE, horizon INTEGER,
    count BIGINT, first DATE, last DATE, as_of DATE, old_var DOUBLE, new_var DOUBLE
);
CREATE TABLE _changes (run_id VARCHAR, subject VARCHAR, what VARCHAR, old VARCHAR, new VARCHAR);
CREATE TABLE _sweep_points (
    sweep_id VARCHAR, point INTEGER, settings JSON, run_id VARCHAR, error VARCHAR,
    portfolio VARCHAR, model VARCHAR, confidence DOUBLE, horizon INTEGER, rank INTEGER, split DATE,
    early_days INTEGER, early_loss DOUBLE, early_exceptions INTEGER, early_p_value DOUBLE,
    late_rank INTEGER, late_days INTEGER, late_loss DOUBLE, late_exceptions INTEGER,
    late_p_value DOUBLE, look_ahead BOOLEAN
);
