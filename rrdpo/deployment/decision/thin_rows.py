"""Saying when a list rests on rows that were hardly seen."""

import logging

import numpy as np

from rrdpo.deployment.storage.advice import Advice
from rrdpo.history.tables import MISSING
from rrdpo.problem.thin_rows import RowSupport

_log = logging.getLogger(__name__)


def warn_of_guesses(support: RowSupport | None, advice: Advice) -> None:
    if support is None or not support.thin.any():
        return
    roster, given = advice.roster, np.zeros(support.thin.shape)
    known = roster.states != MISSING
    np.add.at(given, (roster.groups[known], roster.states[known], advice.actions[known]), 1)
    if warning := support.of_list(given):
        _log.warning("%s", warning)
