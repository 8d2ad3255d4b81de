from datetime import timedelta

from faultbook.operations.retention import forget_old_fots
from faultbook.runtime.jobs import scheduled

scheduled("faultbook.operations.forget_old_fots", every=timedelta(days=1))(forget_old_fots)
