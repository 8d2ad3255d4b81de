from datetime import timedelta

from faultbook.access.sign_in import forget_expired
from faultbook.runtime.jobs import scheduled

scheduled("faultbook.access.forget_expired", every=timedelta(hours=1))(forget_expired)
