"""Add batch rules, operators' decisions and what incidents rest on."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "linking"
down_revision = "imports"


def upgrade() -> None:
    op.create_table(
        "batch_rules",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("hosts", sa.BigInteger(), nullable=False),
        sa.Column("window_minutes", sa.BigInteger(), nullable=False),
        sa.Column("product_line", sa.Text(), nullable=True),
        sa.Column("error_device", sa.Text(), nullable=True),
        sa.Column("error_type", sa.Text(), nullable=True),
        sa.CheckConstraint(
            "error_device IN ('hdd', 'ssd', 'raid_card', 'flash_card', 'memory', 'motherboard', "
            "'cpu', 'fan', 'power', 'backplane', 'gpu', 'nic', 'misc')",
            name=op.f("batch_rules_error_device_is_known"),
        ),
        sa.CheckConstraint("hosts >= 2", name=op.f("batch_rules_needs_several_hosts")),
        sa.CheckConstraint("window_minutes >= 1", name=op.f("batch_rules_allows_some_time")),
        sa.PrimaryKeyConstraint("id", name=op.f("batch_rules_pkey")),
    )
    op.create_table(
        "set_aside_tickets",
        sa.Column("ticket_id", sa.BigInteger(), nullable=False),
        sa.Column("detector", sa.Text(), nullable=False),
        sa.Column("error", sa.Text(), nullable=False),
        sa.Column("set_aside_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(["ticket_id"], ["tickets.id"], name=op.f("set_aside_tickets_ticket_id_fkey")),
        sa.PrimaryKeyConstraint("ticket_id", name=op.f("set_aside_tickets_pkey")),
    )
    op.create_table(
        "link_decisions",
        sa.Column("ticket_id", sa.BigInteger(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("incident_id", sa.BigInteger(), nullable=True),
        sa.CheckConstraint(
            "kind IN ('batch', 'repeat', 'correlated', 'synchronous')",
            name=op.f("link_decisions_kind_is_known"),
        ),
        sa.ForeignKeyConstraint(
            ["incident_id"], ["incidents.id"], name=op.f("link_decisions_incident_id_fkey")
        ),
        sa.ForeignKeyConstraint(["ticket_id"], ["tickets.id"], name=op.f("link_decisions_ticket_id_fkey")),
        sa.PrimaryKeyConstraint("ticket_id", "kind", name=op.f("link_decisions_pkey")),
    )
    op.add_column("incidents", sa.Column("open_count", sa.BigInteger(), server_default="0", nullable=False))
    op.add_column("incidents", sa.Column("error_device", sa.Text(), nullable=True))
    op.add_column("incidents", sa.Column("error_type", sa.Text(), nullable=True))
    op.add_column(
        "incidents",
        sa.Column(
            "evidence",
            postgresql.JSONB(none_as_null=True, astext_type=sa.Text()),
            server_default="{}",
            nullable=False,
        ),
    )
    op.add_column(
        "incidents", sa.Column("curated", sa.Boolean(), server_default=sa.text("false"), nullable=False)
    )
    op.add_column(
        "incidents", sa.Column("announced_count", sa.BigInteger(), server_default="0", nullable=False)
    )
    op.create_index(
        "incidents_growing",
        "incidents",
        ["ended_at"],
        unique=False,
        postgresql_where=sa.text("state = 'growing'"),
    )
    op.create_index(op.f("incidents_kind_ended_at_idx"), "incidents", ["kind", "ended_at"], unique=False)
    op.create_index(op.f("incidents_started_at_id_idx"), "incidents", ["started_at", "id"], unique=False)
    op.add_column(
        "link_marks", sa.Column("only_handled", sa.Boolean(), server_default=sa.text("false"), nullable=False)
    )
    for name, condition in {
        "incidents_state_is_known": "state IN ('growing', 'quiet', 'closed', 'merged', 'dissolved')",
        "incidents_merged_leads_on": "(state = 'merged') = (merged_into_id IS NOT NULL)",
    }.items():
        op.create_check_constraint(op.f(name), "incidents", condition)
    op.execute("""
        CREATE OR REPLACE FUNCTION mark_ticket() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            INSERT INTO link_marks (ticket_id, only_handled) VALUES (
                NEW.id,
                (OLD.error_device, OLD.error_type, OLD.error_time, OLD.component_model,
                 OLD.component_firmware, OLD.category = 'falsealarm')
                IS NOT DISTINCT FROM
                (NEW.error_device, NEW.error_type, NEW.error_time, NEW.component_model,
                 NEW.component_firmware, NEW.category = 'falsealarm')
            );
            RETURN NULL;
        END $$
    """)
