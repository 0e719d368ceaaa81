-- A position's P&L in the scenarios is the sum of its exposures times their vectors.

CREATE TABLE _scenario_exposures (
    run_id VARCHAR, portfolio VARCHAR, line INTEGER, position VARCHAR, vector_id VARCHAR,
    exposure DOUBLE
);
CREATE TABLE _scenario_vectors (run_id VARCHAR, vector_id VARCHAR, vector FLOAT[]);
