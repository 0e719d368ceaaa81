# The three deployments, for a team with its own Prefect server:
#
#   prefect work-pool create romflow --type process
#   prefect deploy --all
#   prefect worker start --pool romflow
#
# The worker needs romflow installed. `config` takes the keys of a TOML config (docs/config.md), and
# its relative paths start from this folder. `config: {file: /srv/risk/romflow.toml}` has each run read
# that file instead. Prefect keeps what you write here, so give a token only as ${NAME}.
# `romflow serve CONFIG` offers the same three by itself.
name: romflow

definitions:
  pool: &pool
    name: romflow
  store: &store romflow.duckdb

deployments:
  - name: daily
    entrypoint: romflow.entrypoints.daily_risk
    work_pool: *pool
    schedules:
      - cron: "30 18 * * 1-5"
        timezone: Europe/Berlin
    parameters:
      kind: official
      config:
        # Put your own prices here. This packaged copy is not updated, so its runs are refused as
        # stale unless they are given an as_of date.
        prices: dataset:ecb-currencies
        db: *store
        schedule:
          timezone: Europe/Berlin
          exchange: XPAR
          max_age: 0

  - name: rerun
    entrypoint: romflow.entrypoints.rerun_risk
    work_pool: *pool
    parameters:
      # In a store that several configs share, write current:NAME.
      run: current
      db: *store

  - name: sweep
    entrypoint: romflow.entrypoints.parameter_sweep
    work_pool: *pool
    parameters:
      config:
        prices: dataset:ecb-currencies
        db: *store
        sweep:
          grid:
            window: [250, 500, 1000]
