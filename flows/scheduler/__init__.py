"""Spreads the windows of a run over threads or a Dask cluster, as mapped Prefect tasks."""
