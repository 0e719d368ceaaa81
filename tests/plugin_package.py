"""The example plug-in, as an installed package or registered by calls."""

import shutil
import tomllib
from contextlib import contextmanager
from pathlib import Path

from romflow import plugins, registration

EXAMPLE = Path(__file__).parents[1] / "examples/plugin"


def install_example(folder):
    """Lay out in `folder` what pip would. On PYTHONPATH, it is an installed package."""
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    shutil.copytree(EXAMPLE / "romflow_example", folder / "romflow_example")
    (info := folder / "romflow_example-1.0.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: romflow-example\nVersion: 1.0.0\n")
    (info / "entry_points.txt").write_text(
        "".join(
            f"[{group}]\n" + "".join(f"{name} = {place}\n" for name, place in points.items())
            for group, points in project["entry-points"].items()
        )
    )
    return folder


@contextmanager
def leaving_no_plugins():
    try:
        yield
    finally:
        for plugin in registration.plugins():
            registration.unregister(plugin.kind, plugin.name)


@contextmanager
def example_registered():
    from romflow_example import certificates, concentration, mirrored

    with leaving_no_plugins():
        plugins.register_model("mirrored", mirrored.MODEL)
        plugins.register_instrument(certificates.DiscountCertificate)
        plugins.register_measure("concentration", concentration.MEASURE)
        yield
