"""Read credit ratings, as S&P, Fitch and Moody's write them."""

import re
from collections.abc import Mapping

# Categories from the best down. A category's number is its place here.
_CATEGORIES = ("AAA", "AA", "A", "BBB|BAA|IG", "BB|BA|HY", "B", "CCC|CAA|CC|CA|C|D|SD|RD")
DOUBLE_A, TRIPLE_B = 1, 3
_NOT_RATED = re.compile(r"NR|WR|N/?A|NOT RATED|UNRATED|NONE|-*")
_HEADER = re.compile(r"\b(ratings?|rtg|credit quality|s&p|moody|fitch)|^quality$")
_OF_SOMETHING_ELSE = re.compile(r"esg|sustainab|msci|climate|analyst|sector|industry")


def rating_category(rating: str) -> int | None:
    """0 for AAA, 1 for AA and so on, or None if the text is no rating. Of Baa3/BB+ the lower."""
    found = [
        category
        for part in rating.upper().replace("N/A", "").split("/")
        for category, spellings in enumerate(_CATEGORIES)
        if re.match(rf" *(\(P\))?({spellings})(U|SF)?(?![A-Z])", part)
    ]
    return max(found, default=None)


def is_a_rating(text: str) -> bool:
    """Whether a text is a rating, or says that there is none."""
    return rating_category(text) is not None or bool(_NOT_RATED.fullmatch(text.upper()))


def rating_in(labels: Mapping[str, str]) -> str | None:
    """The lowest of the credit ratings among a position's labels."""
    ratings = {
        category: text
        for header, text in labels.items()
        if _HEADER.search(header.casefold()) and not _OF_SOMETHING_ELSE.search(header.casefold())
        if (category := rating_category(text)) is not None
    }
    return ratings[max(ratings)] if ratings else None
