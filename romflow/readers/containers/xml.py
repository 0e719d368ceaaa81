"""Parse XML without entities or external references, within the limits on size."""

from math import nan
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

from romflow import limits
from romkernels.errors import InputError


class _WithoutNamespaces(TreeBuilder):
    """Filers choose their own prefixes. Entities need a document type, so that is refused."""

    def start(self, tag: str, attributes: dict[str, str], /) -> Element:
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str, /) -> Element:
        return super().end(tag.rpartition("}")[2])

    def doctype(self, *_: object) -> None:
        raise ParseError("it declares a document type, which a filing does not")


def parse_xml(content: bytes, name: str) -> Element:
    limits.refuse_past(limits.XML_TAGS, content.count(b"<"), "tags", name)
    parser = XMLParser(target=_WithoutNamespaces())
    try:
        parser.feed(content.removeprefix(b"\xef\xbb\xbf").lstrip())
        root: Element = parser.close()
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"{name}: not readable XML ({error}). Get a fresh copy.") from None
    return root


def text_at(element: Element, path: str, attribute: str | None = None) -> str:
    """The text or an attribute of the first element at a path. "" if it is absent or N/A."""
    found = element.find(path)
    text = "" if found is None else (found.get(attribute) if attribute else found.text) or ""
    return "" if text.strip().upper() in ("N/A", "NONE") else text.strip()


def number_at(element: Element, path: str, attribute: str | None = None) -> float:
    """The number at a path, or NaN."""
    try:
        return float(text_at(element, path, attribute).replace(",", ""))
    except ValueError:
        return nan
