"""Remarks for the user that are no part of a result, such as where a file was moved.

They go through `logging`: Python prints them by default, and no filter on warnings can turn them into errors.
"""

import logging

log = logging.getLogger("fem_id")
