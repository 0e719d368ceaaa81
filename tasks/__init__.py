"""One thin module of Prefect tasks for each stage."""
