"""Index what the queue, a ticket's record and an incident's cohorts read."""

import sqlalchemy as sa
from alembic import op

revision = "page_indexes"
down_revision = "integrations"


def upgrade() -> None:
    for column in ("idc", "rack", "pdu", "product_line"):
        op.drop_index(f"hosts_{column}_idx", "hosts")
    for column in ("idc", "rack", "pdu", "product_line", "server_model"):
        _partial_index("hosts", [column], f"{column} IS NOT NULL")
    _partial_index("incidents", ["open_count"], "open_count > 0")
    _partial_index("tickets", ["error_type", "error_time"], "category <> 'open'")
    _partial_index("tickets", ["error_type", "component_model", "error_time"], "category <> 'open'")


def _partial_index(table: str, columns: list[str], where: str) -> None:
    op.create_index(f"{table}_{'_'.join(columns)}_idx", table, columns, postgresql_where=sa.text(where))
