from datetime import datetime

from sqlalchemy import Double, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from faultbook.runtime.database import Base, Id


class BadSpot(Base):
    """A rack position that fails more than its share. A job works these out, so that a ticket need not."""

    __tablename__ = "bad_spots"
    __table_args__ = (UniqueConstraint("rack_position", "idc", postgresql_nulls_not_distinct=True),)

    id: Mapped[Id]
    idc: Mapped[str | None]
    rack_position: Mapped[int]
    servers: Mapped[int]
    failures: Mapped[int]
    expected: Mapped[float] = mapped_column(Double)
    computed_at: Mapped[datetime]
