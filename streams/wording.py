"""Words that several messages share."""


def people_text(count: int) -> str:
    """
    >>> people_text(1), people_text(10_000)
    ('1 person', '10,000 people')
    """
    return "1 person" if count == 1 else f"{count:,} people"
