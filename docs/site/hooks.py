"""MkDocs hooks that add the API reference, and the repository's files that the manual links to.

The pages link to files outside docs/ by relative paths, which work in a clone. The site gets a
plain-text copy of each such file, so that the links work there too.
"""

import inspect
import logging
import os
import re
import sys
from importlib import import_module
from pathlib import Path

from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
PACKAGES = ("romflow", "romflow.plugins", "romflow.testing", "flows", "romkernels")
EXAMPLES = ROOT / "data/README.md"
PAGE_FOR = {ROOT / "README.md": "index.md", EXAMPLES: "examples.md"}
LINK = re.compile(r"\[([^\]]*)\]\((?!\w+:)([^)#]+)(#[^)]*)?\)")


def on_files(files, config):
    sys.path.insert(0, str(ROOT))
    texts = {page.src_uri: page.content_string for page in files.documentation_pages()}
    for uri, text in texts.items():
        page = files.get_file_from_path(uri)
        page.content_string = with_site_links(text, DOCS / uri, uri, files, config)

    examples = EXAMPLES.read_text(encoding="utf-8")
    examples = with_site_links(examples, EXAMPLES, PAGE_FOR[EXAMPLES], files, config)
    files.append(File.generated(config, PAGE_FOR[EXAMPLES], content=examples))

    documented = {}
    for package in PACKAGES:
        for module in public_modules(import_module(package)):
            page = api(module, documented)
            files.append(File.generated(config, f"api/{module.__name__}.md", content=page))
    return files


def with_site_links(text, source, uri, files, config):
    """The text of the file `source`, with its links as they must be on the site's page `uri`."""

    def replace(link):
        label, path, anchor = link.groups("")
        target = (source.parent / path).resolve()
        if target.is_relative_to(DOCS):
            place = target.relative_to(DOCS).as_posix()
        elif target in PAGE_FOR:
            place, anchor = PAGE_FOR[target], ""
        elif target.is_dir():
            return label
        elif target.is_file() and target.is_relative_to(ROOT):
            place = f"files/{target.relative_to(ROOT).as_posix()}.txt"
            if not files.get_file_from_path(place):
                files.append(File.generated(config, place, abs_src_path=str(target)))
        else:
            raise PluginError(f"{source.relative_to(ROOT)} links to {path}, which does not exist.")
        return f"[{label}]({Path(os.path.relpath(place, Path(uri).parent)).as_posix()}{anchor})"

    return LINK.sub(replace, text)


def load(module, name):
    """Prefect parses a flow's docstring on import, and MkDocs would count its parser's warnings."""
    logging.disable(logging.WARNING)
    try:
        return getattr(module, name)
    finally:
        logging.disable(logging.NOTSET)


def public_modules(module):
    """The module, and the sub-packages in its `__all__`."""
    yield module
    for name in module.__all__:
        if inspect.ismodule(member := load(module, name)):
            yield from public_modules(member)


def api(module, documented):
    """A page with every name in the module's `__all__`.

    The names are imported to find where they are defined, because some packages load them lazily.
    `documented` has the module on whose page each earlier member stands, and gains this one's.
    """
    parts = [f"# {module.__name__}", inspect.getdoc(module).partition("\n\n")[0]]
    for name in sorted(module.__all__, key=str.lower):
        member = load(module, name)
        if inspect.ismodule(member):
            parts.append(f"## `{name}`\n\nSee [{member.__name__}]({member.__name__}.md).")
        elif (home := documented.setdefault(id(member), module.__name__)) != module.__name__:
            parts.append(f"## `{name}`\n\nSee [{home}]({home}.md).")
        else:
            options = f"    options: {{heading: {module.__name__}.{name}, toc_label: {name}}}"
            parts.append(f"::: {member.__module__}.{member.__name__}\n{options}")
    return "\n\n".join(parts)
