"""What is waited for, and who hears of a failure."""

import json
import subprocess
import sys
import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest
from prefect.blocks.notifications import CustomWebhookNotificationBlock
from prefect.client.orchestration import get_client

from flows import daily_risk
from flows.serving import automations
from romflow import InputError, load_config
from romflow.store.connection import Store
from tasks import validate
from tests.feeds import Answer, feed
from tests.markets import literal_risk
from tests.pipeline.support import PRICES, api, events, eventually, query, without_server

pytestmark = pytest.mark.usefixtures("server")

SMALL = {"model": "historical", "window": 50}
TODAY = pd.Timestamp.now("UTC").tz_localize(None).normalize()
FRESH = PRICES[:70].set_axis(pd.bdate_range(end=TODAY + pd.Timedelta(days=6), periods=70))


def until(seconds):
    """A schedule that started a minute ago, which holds across midnight too."""
    start, end = (datetime.now(UTC) + timedelta(seconds=s) for s in (-61, seconds))
    times = {"time": f"{start:%H:%M}", "deadline": f"{end:%H:%M:%S}"}
    return times | {"retry_every": 0.3, "max_age": 0}


@contextmanager
def locked():
    with Store(Path("romflow.duckdb")).write():
        pass
    program = "import duckdb; db = duckdb.connect('romflow.duckdb'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as analyst:
        analyst.stdout.readline()
        yield analyst


def test_a_feed_that_is_down_late_data_and_a_lock_are_waited_for(romflow, server):
    answers = [Answer(status=503), Answer(status=503), FRESH[:-10].to_csv(), FRESH.to_csv()]

    def answer(_):
        if len(answers) == 1:
            threading.Timer(2, analyst.kill).start()
        return answers.pop(0)

    with locked() as analyst, feed(answer) as site:
        settings = {"name": "patient", "store_timeout": 0, "data.retries": 0}
        settings |= {f"schedule.{key}": value for key, value in until(90).items()}
        flags = [f"--set={key}={json.dumps(value)}" for key, value in (settings | SMALL).items()]
        done = romflow("run", site.url, *flags)
    assert done.code == 0 and "HTTP 503" in done.err and "stale" in done.err, done.err
    expected = literal_risk(FRESH.pct_change().mean(axis=1)[-50:], 0.99)[0]
    assert query("FROM latest")["var"].item() == pytest.approx(expected)
    assert len(query("FROM all_runs")) == 1
    assert not [each for each in events(server, "patient") if "failed" in each["event"]]

    # That run's last date is in the future, so a sound run of today cannot become current.
    FRESH[: TODAY + pd.Timedelta(days=1)].to_csv("p.csv")
    Path("romflow.snapshot.duckdb").unlink()
    Path("romflow.snapshot.duckdb").mkdir()
    sound = daily_risk(load_config("p.csv", SMALL | {"name": "patient", "schedule.max_age": 0}))
    assert [(each["event"], each["run_id"]) for each in events(server, "patient")[-2:]] == [
        ("romflow.run.not-current", sound.run_id),
        ("romflow.snapshot.failed", None),
    ]
    Path("romflow.snapshot.duckdb").rmdir()
    assert romflow("prune", "--run", "current").out.endswith("Removed 1 runs.\n")
    assert query("FROM current")["run_id"].item() == sound.run_id


def test_each_failure_raises_one_event_with_its_cause(server, monkeypatch):
    def fails(words, kind=InputError, **settings):
        with pytest.raises(kind, match=words):
            daily_risk(load_config("p.csv", SMALL | {"name": "failing"} | settings))

    with feed(
        lambda request: (-FRESH).to_csv() if "bad" in request.path else Answer(status=500)
    ) as site:
        fails("A000", prices=f"{site.url}/bad.csv", schedule=until(90))
        assert len(site.requests) == 1
        schedule = until(3)
        fails("HTTP 500", prices=site.url, data={"retries": 0}, schedule=schedule)
        assert load_config("p.csv", {"schedule": schedule}).schedule.seconds_left() == 0
    fails("stale", schedule=until(2))
    with locked():
        fails("still locked", store_timeout=0, as_of="2020-06-01")
    monkeypatch.setattr(validate, "say", lambda _: {}["oops"])
    fails("oops", KeyError)
    with pytest.raises(InputError, match="window"):
        daily_risk({"prices": "p.csv", "name": "failing", "window": -1})

    heard = events(server, "failing", 6)
    expected = [("validation", "A000"), ("run", "HTTP 500"), ("validation", "stale")]
    expected += [("run", "still locked"), ("run", "KeyError: 'oops'"), ("validation", "window")]
    for event, (kind, words) in zip(heard, expected, strict=True):
        assert event["event"] == f"romflow.{kind}.failed" and words in event["message"]
    assert heard[3]["as_of"] == "2020-06-01"
    assert heard[4]["run_id"] == query("FROM all_runs WHERE error LIKE '%oops%'")["run_id"].item()


def test_a_person_hears_of_a_refusal_and_of_a_run_that_never_came(romflow, server, spawn, tmp_path):
    def note(request):
        told.append(request.rfile.read(int(request.headers["Content-Length"])).decode())
        return ""

    told = []
    with feed(note) as site:
        hook = CustomWebhookNotificationBlock(
            name="desk", url=site.url, json_data={"text": "{{subject}}: {{body}}"}
        )
        block = hook.save("desk", overwrite=True)
        alerts = ("alerts", "p.csv", "--set", "name=watched", "--notify")
        romflow(*alerts, "custom-webhook/nobody").refused("no block")
        names = [romflow(*alerts, "custom-webhook/desk").out.splitlines() for _ in "ab"][1]
        installed = [each for each in api(server, "automations/filter") if each["name"] in names]
        assert len(installed) == len(names) == 4

        with get_client(sync_client=True) as client:
            for each in automations.automations(
                "brief", block, timedelta(0), timedelta(seconds=10)
            )[1:3]:
                client.create_automation(each)
        config = load_config("p.csv", {"name": "brief"})
        monday = datetime(2026, 3, 2, tzinfo=UTC)

        (home := tmp_path / "home").mkdir()
        (home / "profiles.toml").write_text(
            f'active = "desk"\n[profiles.desk]\nPREFECT_API_URL = "{server}"'
        )
        refused = spawn(
            "romflow", "run", "q.csv", "--set", "name=watched", env=without_server(home)
        )
        eventually(
            lambda: automations.report_for_duty(config, monday) or refused.poll() is not None
        )
        assert refused.wait() == 2
        eventually(lambda: len(told) >= 2)
        with get_client(sync_client=True) as client:
            for each in api(server, "automations/filter"):
                client.delete_automation(each["id"])
    assert len(told) == 2 and any("No run of brief" in text for text in told)
    assert any("validation.failed in watched" in text and "q.csv" in text for text in told)
