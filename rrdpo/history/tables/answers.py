"""The cells of a column that says who may be contacted, as programmes fill them in."""

import re
from collections.abc import Sequence
from enum import IntEnum

import numpy as np
import polars as pl

from rrdpo.common.arrays import Ints
from rrdpo.common.text import fold, parse_number, quoted
from rrdpo.history.tables.table import Table, is_missing

CONTACT = "(call|contact|phone|sms|text|visit|disturb|message|e?mail)"
REFUSAL = (
    rf"(do ?not|don ?['’]?t|not to|never|stop) ?(be )?{CONTACT}(s|ing|e?d)?|dn[cd]"
    r"|opt(ed|s)? ?(out|off)s?|no further contact"
    r"|(un|in|not |non ?)(availab|reachab|contactab|eligib)\w*|no consent\w*|unsubscri\w+"
    r"|withdr[ae]w\w*|refus(ed|al|es)|declined|exclu(ded?|sion)|(block|black) ?list\w*|blocked"
    r"|suppress\w*|deceased|dead|died|discharged|paused|on hold|on leave"
)
"""Words that say by themselves that someone must not be contacted. Polars can use it too."""
_PERMISSION = r"active|available|enrolled|eligible|consent(ed)?|opt(ed)? ?in|subscribed|ok"
# In the languages whose dates are read, with what their spreadsheets make of true and false.
_YES = "yes|y|true|t|ja|wahr|oui|vrai|s[iíì]|verdadero|sim|verdadeiro|vero|waar|[x✓✔☑✅]\ufe0f?"
_NO = "no|n|false|f|nein|falsch|non|faux|falso|n[aã]o|nee|onwaar|☐"
_RESERVATION = r"\b(but|except|unless)\b"  # as in "yes, but not this week"
_DATE = r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{2,4}( .*|t\d.*)?"


class Answer(IntEnum):
    UNKNOWN = 0
    BLANK = 1
    YES = 2
    NO = 3
    REFUSAL = 4  # such as "opted out", which means the same whatever the column asks
    PERMISSION = 5
    DATE = 6  # such as the day on which someone withdrew


def read_answers(table: Table, column: str, unclear: Sequence[Answer] = ()) -> Ints:
    """Each row's `Answer`. An unknown or `unclear` one is refused: it may hide an opt-out."""
    table.refuse_error_cells(column, even_not_available=True)
    values, codes = table.distinct(column)
    answers = np.append(answers_in(values), Answer.BLANK)[codes]
    if (unknown := np.isin(answers, (Answer.UNKNOWN, *unclear))).any():
        value = table[column][int(unknown.argmax())]
        raise table.error(
            (table[column] == value).fill_null(False).to_numpy(),
            f"unknown answer {quoted(value)} in column {quoted(column)}. Write yes or no.",
        )
    return np.asarray(answers)


def answers_in(values: pl.Series) -> Ints:
    pairs = zip(values, is_missing(values), strict=True)
    return np.array([Answer.BLANK if blank else _answer(text) for text, blank in pairs], np.int8)


def _answer(text: str) -> Answer:
    text = fold(text)
    if (number := parse_number(text)) is not None:
        # Access exports a yes as -1, and surveys use it for "no answer".
        return {1.0: Answer.YES, 0.0: Answer.NO}.get(number, Answer.UNKNOWN)
    if re.fullmatch(_DATE, text):
        return Answer.DATE
    # A remark may follow, as in "yes (asked on Monday)".
    word = re.split(r"\s*[,;:(.!]|\s[-–—]\s", text)[0]
    words = re.sub(r"[-_]", " ", word)
    if re.fullmatch(f"{REFUSAL}|inactive", words):
        return Answer.REFUSAL
    meanings = ((_YES, Answer.YES), (_NO, Answer.NO), (_PERMISSION, Answer.PERMISSION))
    answer = next((each for pattern, each in meanings if re.fullmatch(pattern, words)), None)
    if answer is None:
        return Answer.UNKNOWN
    if re.search(rf"\b({REFUSAL})\b", text.replace("-", " ")):
        return Answer.REFUSAL
    return Answer.UNKNOWN if re.search(_RESERVATION, text) else answer
