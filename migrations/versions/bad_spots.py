"""Keep the bad rack positions that tickets show."""

import sqlalchemy as sa
from alembic import op

revision = "bad_spots"
down_revision = "triggers"


def upgrade() -> None:
    op.create_table(
        "bad_spots",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("idc", sa.Text(), nullable=True),
        sa.Column("rack_position", sa.BigInteger(), nullable=False),
        sa.Column("servers", sa.BigInteger(), nullable=False),
        sa.Column("failures", sa.BigInteger(), nullable=False),
        sa.Column("expected", sa.Double(), nullable=False),
        sa.Column("computed_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("bad_spots_pkey")),
        sa.UniqueConstraint(
            "rack_position",
            "idc",
            name=op.f("bad_spots_rack_position_idc_key"),
            postgresql_nulls_not_distinct=True,
        ),
    )
