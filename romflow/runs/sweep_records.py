"""A sweep's points in the store."""

import json
from collections.abc import Mapping

import pandas as pd

from romflow.runs.sweeps import Point, rank_points
from romflow.store.connection import Session, insert
from romflow.store.runs import new_id, select


def save_ranking(
    db: Session, points: list[Point], run_ids: Mapping[int, str], holdout: float
) -> pd.DataFrame:
    """Rank the points that ran, and store the ranking together with the points that failed.

    `run_ids` has the run of each point that ran, by its index in `points`.
    """
    outcomes = [
        select(db, "outcomes", run_id, horizon=config.horizon).assign(point=number)
        for number, run_id in run_ids.items()
        if (config := points[number].config)
    ]
    about = pd.DataFrame(
        {
            "sweep_id": new_id(),
            "point": range(len(points)),
            "settings": [json.dumps(point.settings, default=str) for point in points],
            "run_id": [run_ids.get(number) for number in range(len(points))],
            "error": [point.error for point in points],
        }
    )
    table = rank_points(pd.concat(outcomes), holdout).merge(about, on="point", how="left")
    table = pd.concat([table, about[~about["point"].isin(table["point"])]], ignore_index=True)
    insert(db, "sweep_points", table)
    return table
