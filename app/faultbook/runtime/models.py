from datetime import datetime

from sqlalchemy.orm import Mapped, mapped_column

from faultbook.runtime.database import Base


class JobRun(Base):
    """When a scheduled job last ran. Its row is also the lock that keeps two runs apart."""

    __tablename__ = "job_runs"

    name: Mapped[str] = mapped_column(primary_key=True)
    ran_at: Mapped[datetime | None]
