from romflow.report.rendering.paths import RelativePaths


def test_paths_are_relative_to_the_config_and_nothing_else_changes():
    relative = RelativePaths(
        {
            "folder": "/srv/risk/R&D",
            "prices": [{"path": "/srv/feeds/p.csv"}, "https://example.org/srv/feeds/q.csv"],
            "portfolios": {"a": "/srv/risk/R&D/books/a.csv", "b": {"actual": "/mnt/x/b.csv"}},
            "db": "/srv/risk/R&D/s.duckdb",
        }
    )
    cases = {
        "/srv/risk/R&D/books/a.csv: no such file": "books/a.csv: no such file",
        "&quot;/srv/risk/R&amp;D/s.duckdb&quot;": "&quot;s.duckdb&quot;",
        "<td>/srv/feeds/p.csv</td>": "<td>../../feeds/p.csv</td>",
        "in /mnt/x/b.csv": "in …/b.csv",
        "https://example.org/srv/feeds/q.csv": "https://example.org/srv/feeds/q.csv",
    }
    assert {text: relative(text) for text in cases} == cases
