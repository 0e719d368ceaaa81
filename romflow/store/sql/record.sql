-- The record: what was held and forecast on each day, and what happened next.
--
-- Each row has the run that wrote it, and counts once that run is in _record_runs. Rows are never
-- changed. Of several for one day, the one that was entered last is in force.

CREATE TABLE _record_runs (
    run_id VARCHAR, name VARCHAR, as_of DATE, entered_at TIMESTAMP, alerted BOOLEAN
);
-- market_day is the last date of the run's prices. model and confidence are the day's headline.
CREATE TABLE _record_days (
    run_id VARCHAR, portfolio VARCHAR, as_of DATE, market_day DATE, source VARCHAR,
    currency VARCHAR, value DOUBLE, measure VARCHAR, model VARCHAR, confidence DOUBLE,
    horizon INTEGER
);
CREATE TABLE _record_forecasts (
    run_id VARCHAR, portfolio VARCHAR, as_of DATE, model VARCHAR, confidence DOUBLE,
    horizon INTEGER, var DOUBLE, es DOUBLE
);
CREATE TABLE _record_positions (
    run_id VARCHAR, portfolio VARCHAR, as_of DATE, position VARCHAR, type VARCHAR, quantity DOUBLE,
    weight DOUBLE, size DOUBLE, currency VARCHAR, series VARCHAR, quote DOUBLE,
    previous_quote DOUBLE, instrument_table VARCHAR, terms JSON, mark DOUBLE, mark_date DATE,
    component_var DOUBLE
);
CREATE TABLE _record_limits (
    run_id VARCHAR, portfolio VARCHAR, as_of DATE, measure VARCHAR, figure DOUBLE, "limit" DOUBLE,
    used DOUBLE
);
-- day_run and day_portfolio name the day's row in _record_days. NULL stands for this row's own.
-- A provisional outcome ends at a price that was carried forward, and may yet arrive.
CREATE TABLE _record_outcomes (
    run_id VARCHAR, portfolio VARCHAR, day_run VARCHAR, day_portfolio VARCHAR, as_of DATE,
    horizon INTEGER, date DATE, pnl DOUBLE, provisional BOOLEAN
);

-- The daily figures of the funds' rules become part of the record.
ALTER TABLE _recorded ADD COLUMN source VARCHAR DEFAULT 'run';
ALTER TABLE _recorded ADD COLUMN currency VARCHAR;
ALTER TABLE _compliance ADD COLUMN replayed_days INTEGER;
ALTER TABLE _actual_outcomes ADD COLUMN replayed BOOLEAN DEFAULT false;

-- What each run says of the change since the previous day on record.
CREATE TABLE _var_changes (
    run_id VARCHAR, portfolio VARCHAR, position VARCHAR, market DOUBLE, trade DOUBLE
);
CREATE TABLE _trades (
    run_id VARCHAR, portfolio VARCHAR, position VARCHAR, type VARCHAR, action VARCHAR,
    measure VARCHAR, "before" DOUBLE, "after" DOUBLE
);
CREATE TABLE _pnl_explain (
    run_id VARCHAR, portfolio VARCHAR, as_of DATE, date DATE, grouping VARCHAR, part VARCHAR,
    pnl DOUBLE
);
