"""Add destinations with their outbox, NetBox syncs and OpenID identities."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "integrations"
down_revision = "ticket_words"


def upgrade() -> None:
    op.create_table(
        "destinations",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("target", sa.Text(), nullable=False),
        sa.Column("secret", sa.Text(), nullable=True),
        sa.Column("former_secret", sa.Text(), nullable=True),
        sa.Column("former_secret_until", sa.DateTime(timezone=True), nullable=True),
        sa.Column("events", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("product_lines", postgresql.ARRAY(sa.Text()), nullable=True),
        sa.Column("min_severity", sa.Text(), nullable=False),
        sa.Column("incident_kinds", postgresql.ARRAY(sa.Text()), nullable=True),
        sa.Column("gather_seconds", sa.BigInteger(), nullable=False),
        sa.Column("digest_at", sa.Time(), nullable=True),
        sa.Column("timezone", sa.Text(), nullable=False),
        sa.Column("next_digest_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("enabled", sa.Boolean(), server_default=sa.text("true"), nullable=False),
        sa.Column("failures", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("last_error", sa.Text(), nullable=True),
        sa.Column("paused_until", sa.DateTime(timezone=True), nullable=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.CheckConstraint(
            "(kind = 'webhook') = (secret IS NOT NULL)", name=op.f("destinations_webhooks_are_signed")
        ),
        sa.CheckConstraint("kind IN ('apprise', 'webhook')", name=op.f("destinations_kind_is_known")),
        sa.CheckConstraint(
            "min_severity IN ('warning', 'error', 'fatal')", name=op.f("destinations_min_severity_is_known")
        ),
        sa.CheckConstraint(
            "(digest_at IS NULL) = (next_digest_at IS NULL)", name=op.f("destinations_digest_is_scheduled")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("destinations_pkey")),
        sa.UniqueConstraint("name", name=op.f("destinations_name_key")),
    )
    op.create_table(
        "event_marks",
        sa.Column("event_id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.PrimaryKeyConstraint("event_id", name=op.f("event_marks_pkey")),
    )
    op.create_table(
        "netbox_syncs",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("state", sa.Text(), server_default="pending", nullable=False),
        sa.Column("requested_by", sa.Text(), nullable=False),
        sa.Column("requested_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("created", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("updated", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("unchanged", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("warnings", postgresql.ARRAY(sa.Text()), server_default="{}", nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.CheckConstraint(
            "state IN ('pending', 'done', 'failed')", name=op.f("netbox_syncs_state_is_known")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("netbox_syncs_pkey")),
    )
    op.create_index(
        "netbox_syncs_one_pending",
        "netbox_syncs",
        ["state"],
        unique=True,
        postgresql_where=sa.text("state = 'pending'"),
    )
    op.create_table(
        "announcements",
        sa.Column("destination_id", sa.BigInteger(), nullable=False),
        sa.Column("incident_id", sa.BigInteger(), nullable=False),
        sa.Column("tickets", sa.BigInteger(), nullable=False),
        sa.Column("overdue", sa.BigInteger(), nullable=False),
        sa.Column("severity", sa.Text(), nullable=False),
        sa.Column("told_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("review_at", sa.DateTime(timezone=True), nullable=True),
        sa.ForeignKeyConstraint(
            ["destination_id"],
            ["destinations.id"],
            name=op.f("announcements_destination_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("destination_id", "incident_id", name=op.f("announcements_pkey")),
    )
    op.create_table(
        "deliveries",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("destination_id", sa.BigInteger(), nullable=False),
        sa.Column(
            "message_id",
            sa.Text(),
            server_default=sa.text("'msg_' || replace(gen_random_uuid()::text, '-', '')"),
            nullable=False,
        ),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("summary", sa.Text(), nullable=False),
        sa.Column("payload", postgresql.JSONB(none_as_null=True, astext_type=sa.Text()), nullable=False),
        sa.Column("state", sa.Text(), server_default="pending", nullable=False),
        sa.Column("queued_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("attempts", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("last_attempt_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("next_attempt_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.CheckConstraint(
            "(state = 'pending') = (next_attempt_at IS NOT NULL)",
            name=op.f("deliveries_pending_is_scheduled"),
        ),
        sa.CheckConstraint("state IN ('pending', 'sent', 'failed')", name=op.f("deliveries_state_is_known")),
        sa.ForeignKeyConstraint(
            ["destination_id"],
            ["destinations.id"],
            name=op.f("deliveries_destination_id_fkey"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("deliveries_pkey")),
    )
    op.create_index(
        op.f("deliveries_destination_id_id_idx"), "deliveries", ["destination_id", "id"], unique=False
    )
    op.create_index(
        op.f("deliveries_destination_id_queued_at_idx"),
        "deliveries",
        ["destination_id", "queued_at"],
        unique=False,
    )
    op.create_index(
        "deliveries_pending",
        "deliveries",
        ["destination_id", "id"],
        unique=False,
        postgresql_where=sa.text("state = 'pending'"),
    )
    op.create_table(
        "news",
        sa.Column("destination_id", sa.BigInteger(), nullable=False),
        sa.Column("ticket_id", sa.BigInteger(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("since", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["destination_id"], ["destinations.id"], name=op.f("news_destination_id_fkey"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("destination_id", "ticket_id", "kind", name=op.f("news_pkey")),
    )
    op.create_table(
        "oidc_identities",
        sa.Column("issuer", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("user_id", sa.BigInteger(), nullable=False),
        sa.Column("lapsed", sa.Boolean(), server_default=sa.text("false"), nullable=False),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("oidc_identities_user_id_fkey")),
        sa.PrimaryKeyConstraint("issuer", "subject", name=op.f("oidc_identities_pkey")),
        sa.UniqueConstraint("user_id", name=op.f("oidc_identities_user_id_key")),
    )

    op.execute("""
        CREATE FUNCTION mark_new_events() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            IF EXISTS (SELECT FROM destinations WHERE enabled) THEN
                INSERT INTO event_marks (event_id)
                SELECT id FROM new_events
                WHERE split_part(kind, '.', 1) IN ('ticket', 'incident', 'order')
                  AND kind <> 'ticket.imported'
                  AND data -> 'historical' IS DISTINCT FROM 'true';
            END IF;
            RETURN NULL;
        END $$
    """)
    op.execute("""
        CREATE TRIGGER mark_new AFTER INSERT ON events REFERENCING NEW TABLE AS new_events
        FOR EACH STATEMENT EXECUTE FUNCTION mark_new_events()
    """)
