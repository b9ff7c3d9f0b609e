"""A plan's person model in one round: learn from the last one, then place and rank everyone."""

import logging

_LEARNT = "person model"

_log = logging.getLogger(__name__)
