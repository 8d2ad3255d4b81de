from datetime import timedelta

from faultbook.integrations.netbox.sync import SYNC_TASK, sync_if_due
from faultbook.runtime.jobs import woken

woken(SYNC_TASK, sweep=timedelta(minutes=1))(sync_if_due)
