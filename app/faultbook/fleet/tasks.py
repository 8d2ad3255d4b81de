from datetime import timedelta

from faultbook.runtime.jobs import scheduled
from faultbook.workload.store import forget_old_days

scheduled("faultbook.fleet.forget_old_workload", every=timedelta(hours=6))(forget_old_days)
