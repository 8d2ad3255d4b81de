"""Index the words of tickets for search."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "ticket_words"
down_revision = "linking"


def upgrade() -> None:
    op.create_table(
        "ticket_words",
        sa.Column("ticket_id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("words", postgresql.TSVECTOR(), nullable=False),
        sa.PrimaryKeyConstraint("ticket_id", name=op.f("ticket_words_pkey")),
    )
    op.create_index(
        op.f("ticket_words_words_idx"), "ticket_words", ["words"], unique=False, postgresql_using="gin"
    )
