"""Create the first tables."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "foundation"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "components",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("error_device", sa.Text(), nullable=False),
        sa.Column("serial", sa.Text(), nullable=False),
        sa.Column("model", sa.Text(), server_default="", nullable=False),
        sa.Column("firmware", sa.Text(), nullable=True),
        sa.Column("installed_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("removed_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("failed_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("health", sa.Text(), nullable=True),
        sa.Column("smart", postgresql.JSONB(none_as_null=True, astext_type=sa.Text()), nullable=True),
        sa.CheckConstraint(
            "error_device IN ('hdd', 'ssd', 'raid_card', 'flash_card', 'memory', 'motherboard', "
            "'cpu', 'fan', 'power', 'backplane', 'gpu', 'nic', 'misc')",
            name=op.f("components_error_device_is_known"),
        ),
        sa.CheckConstraint("serial <> ''", name=op.f("components_has_a_serial")),
        sa.PrimaryKeyConstraint("id", name=op.f("components_pkey")),
        sa.UniqueConstraint("serial", "model", name=op.f("components_serial_model_key")),
    )
    op.create_table(
        "deadlines",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("product_line", sa.Text(), nullable=True),
        sa.Column("severity", sa.Text(), nullable=False),
        sa.Column("hours", sa.Double(), nullable=False),
        sa.CheckConstraint(
            "severity IN ('warning', 'error', 'fatal')", name=op.f("deadlines_severity_is_known")
        ),
        sa.CheckConstraint("hours > 0", name=op.f("deadlines_allows_some_time")),
        sa.PrimaryKeyConstraint("id", name=op.f("deadlines_pkey")),
        sa.UniqueConstraint(
            "product_line",
            "severity",
            name=op.f("deadlines_product_line_severity_key"),
            postgresql_nulls_not_distinct=True,
        ),
    )
    op.create_table(
        "events",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("recorded_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.Column("ticket_id", sa.BigInteger(), nullable=True),
        sa.Column("incident_id", sa.BigInteger(), nullable=True),
        sa.Column("order_id", sa.BigInteger(), nullable=True),
        sa.Column("note", sa.Text(), nullable=True),
        sa.Column("data", postgresql.JSONB(none_as_null=True, astext_type=sa.Text()), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("events_pkey")),
    )
    op.create_index(
        op.f("events_incident_id_idx"),
        "events",
        ["incident_id"],
        unique=False,
        postgresql_where=sa.text("incident_id IS NOT NULL"),
    )
    op.create_index(
        op.f("events_ticket_id_idx"),
        "events",
        ["ticket_id"],
        unique=False,
        postgresql_where=sa.text("ticket_id IS NOT NULL"),
    )
    op.create_table(
        "failed_sign_ins",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("address", sa.Text(), nullable=False),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("failed_sign_ins_pkey")),
    )
    op.create_index(op.f("failed_sign_ins_time_idx"), "failed_sign_ins", ["time"], unique=False)
    op.create_table(
        "hosts",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("hostname", sa.Text(), nullable=False),
        sa.Column("asset_id", sa.Text(), nullable=True),
        sa.Column("idc", sa.Text(), nullable=True),
        sa.Column("rack", sa.Text(), nullable=True),
        sa.Column("rack_position", sa.BigInteger(), nullable=True),
        sa.Column("pdu", sa.Text(), nullable=True),
        sa.Column("product_line", sa.Text(), nullable=True),
        sa.Column("server_model", sa.Text(), nullable=True),
        sa.Column("deployed_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("warranty_until", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint("hostname <> ''", name=op.f("hosts_is_named")),
        sa.PrimaryKeyConstraint("id", name=op.f("hosts_pkey")),
        sa.UniqueConstraint("hostname", name=op.f("hosts_hostname_key")),
    )
    op.create_index(op.f("hosts_idc_idx"), "hosts", ["idc"], unique=False)
    op.create_index(op.f("hosts_pdu_idx"), "hosts", ["pdu"], unique=False)
    op.create_index(op.f("hosts_product_line_idx"), "hosts", ["product_line"], unique=False)
    op.create_index(op.f("hosts_rack_idx"), "hosts", ["rack"], unique=False)
    op.create_table(
        "job_runs",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("ran_at", sa.DateTime(timezone=True), nullable=True),
        sa.PrimaryKeyConstraint("name", name=op.f("job_runs_pkey")),
    )
    op.create_table(
        "link_marks",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("ticket_id", sa.BigInteger(), nullable=False),
        sa.Column("marked_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("link_marks_pkey")),
    )
    op.create_table(
        "maintenance_windows",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("hostname", sa.Text(), nullable=True),
        sa.Column("idc", sa.Text(), nullable=True),
        sa.Column("rack", sa.Text(), nullable=True),
        sa.Column("pdu", sa.Text(), nullable=True),
        sa.Column("product_line", sa.Text(), nullable=True),
        sa.Column("starts_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ends_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.CheckConstraint("ends_at >= starts_at", name=op.f("maintenance_windows_ends_after_start")),
        sa.CheckConstraint(
            "num_nonnulls(hostname, idc, rack, pdu, product_line) > 0",
            name=op.f("maintenance_windows_has_a_scope"),
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("maintenance_windows_pkey")),
    )
    op.create_index(op.f("maintenance_windows_ends_at_idx"), "maintenance_windows", ["ends_at"], unique=False)
    op.create_table(
        "saved_views",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("owner", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("query", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("saved_views_pkey")),
        sa.UniqueConstraint("owner", "name", name=op.f("saved_views_owner_name_key")),
    )
    op.create_table(
        "users",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("password_hash", sa.Text(), nullable=True),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("product_lines", postgresql.ARRAY(sa.Text()), nullable=True),
        sa.Column("disabled", sa.Boolean(), server_default=sa.text("false"), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.CheckConstraint(
            "role <> 'administrator' OR product_lines IS NULL", name=op.f("users_administrators_see_all")
        ),
        sa.CheckConstraint(
            "role IN ('viewer', 'operator', 'administrator')", name=op.f("users_role_is_known")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("users_pkey")),
        sa.UniqueConstraint("name", name=op.f("users_name_key")),
    )
    op.create_table(
        "agents",
        sa.Column("host_id", sa.BigInteger(), nullable=False),
        sa.Column("agent_version", sa.Text(), nullable=True),
        sa.Column("last_seen", sa.DateTime(timezone=True), nullable=False),
        sa.Column("silent_after", sa.DateTime(timezone=True), nullable=False),
        sa.Column("clock_offset_seconds", sa.BigInteger(), nullable=False),
        sa.Column("sources", postgresql.JSONB(astext_type=sa.Text()), nullable=False),
        sa.Column("blind_sources", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("temperatures", postgresql.JSONB(none_as_null=True, astext_type=sa.Text()), nullable=False),
        sa.Column("spool", postgresql.JSONB(none_as_null=True, astext_type=sa.Text()), nullable=False),
        sa.ForeignKeyConstraint(["host_id"], ["hosts.id"], name=op.f("agents_host_id_fkey")),
        sa.PrimaryKeyConstraint("host_id", name=op.f("agents_pkey")),
    )
    op.create_table(
        "disk_workloads",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("host_id", sa.BigInteger(), nullable=False),
        sa.Column("identity", sa.Text(), nullable=False),
        sa.Column("error_device", sa.Text(), nullable=False),
        sa.Column("slot", sa.Text(), nullable=False),
        sa.Column("component_serial", sa.Text(), nullable=True),
        sa.Column("component_model", sa.Text(), nullable=True),
        sa.Column("first_day", sa.Date(), nullable=False),
        sa.Column("last_day", sa.Date(), nullable=False),
        sa.Column("samples", sa.Integer(), nullable=False),
        sa.Column("duty_ge_50", sa.Integer(), nullable=False),
        sa.Column("duty_ge_60", sa.Integer(), nullable=False),
        sa.Column("duty_ge_70", sa.Integer(), nullable=False),
        sa.Column("duty_ge_80", sa.Integer(), nullable=False),
        sa.Column("write_share_samples", sa.Integer(), nullable=False),
        sa.Column("isr_samples", sa.Integer(), nullable=False),
        sa.Column("duty_sum", sa.Double(), nullable=False),
        sa.Column("duty_square_sum", sa.Double(), nullable=False),
        sa.Column("bandwidth_sum", sa.Double(), nullable=False),
        sa.Column("write_share_sum", sa.Double(), nullable=False),
        sa.Column("isr_sum", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["host_id"], ["hosts.id"], name=op.f("disk_workloads_host_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("disk_workloads_pkey")),
        sa.UniqueConstraint("host_id", "identity", name=op.f("disk_workloads_host_id_identity_key")),
    )
    op.create_table(
        "placements",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("component_id", sa.BigInteger(), nullable=False),
        sa.Column("host_id", sa.BigInteger(), nullable=False),
        sa.Column("error_device", sa.Text(), nullable=False),
        sa.Column("position", sa.Text(), nullable=True),
        sa.Column("slot", sa.Text(), nullable=False),
        sa.Column("slot_is_fixed", sa.Boolean(), nullable=False),
        sa.Column("installed_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("last_seen", sa.DateTime(timezone=True), nullable=False),
        sa.Column("removed_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint("removed_at >= installed_at", name=op.f("placements_removed_after_installed")),
        sa.ForeignKeyConstraint(
            ["component_id"], ["components.id"], name=op.f("placements_component_id_fkey")
        ),
        sa.ForeignKeyConstraint(["host_id"], ["hosts.id"], name=op.f("placements_host_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("placements_pkey")),
    )
    op.create_index(op.f("placements_component_id_idx"), "placements", ["component_id"], unique=False)
    op.create_index(op.f("placements_host_id_idx"), "placements", ["host_id"], unique=False)
    op.create_index(
        "placements_one_part_a_slot",
        "placements",
        ["host_id", "error_device", "slot"],
        unique=True,
        postgresql_where=sa.text("removed_at IS NULL AND slot_is_fixed"),
    )
    op.create_index(
        "placements_one_place_a_part",
        "placements",
        ["component_id"],
        unique=True,
        postgresql_where=sa.text("removed_at IS NULL"),
    )
    op.create_table(
        "sign_ins",
        sa.Column("secret_hash", sa.Text(), nullable=False),
        sa.Column("user_id", sa.BigInteger(), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("sign_ins_user_id_fkey")),
        sa.PrimaryKeyConstraint("secret_hash", name=op.f("sign_ins_pkey")),
    )
    op.create_index(op.f("sign_ins_user_id_idx"), "sign_ins", ["user_id"], unique=False)
    op.create_table(
        "tickets",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("host_id", sa.BigInteger(), nullable=False),
        sa.Column("external_id", sa.Text(), nullable=False),
        sa.Column("slot", sa.Text(), nullable=False),
        sa.Column("occurrences", sa.BigInteger(), server_default="1", nullable=False),
        sa.Column("last_seen", sa.DateTime(timezone=True), nullable=False),
        sa.Column("category", sa.Text(), server_default="open", nullable=False),
        sa.Column("op_user", sa.Text(), nullable=True),
        sa.Column("op_time", sa.DateTime(timezone=True), nullable=True),
        sa.Column("settled_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("root_cause", sa.Text(), nullable=True),
        sa.Column("assignee", sa.Text(), nullable=True),
        sa.Column("worsened", sa.Boolean(), server_default=sa.text("false"), nullable=False),
        sa.Column("overdue", sa.Boolean(), server_default=sa.text("false"), nullable=False),
        sa.Column(
            "urgency",
            sa.SmallInteger(),
            sa.Computed(
                "CASE severity WHEN 'fatal' THEN 4 WHEN 'error' THEN 2 ELSE 0 END"
                " + CASE WHEN overdue THEN 3 ELSE 0 END",
                persisted=True,
            ),
            nullable=False,
        ),
        sa.Column("version", sa.BigInteger(), server_default="1", nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.Column("error_device", sa.Text(), nullable=False),
        sa.Column("error_type", sa.Text(), nullable=False),
        sa.Column("error_time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("error_position", sa.Text(), nullable=True),
        sa.Column("error_detail", sa.Text(), nullable=True),
        sa.Column("severity", sa.Text(), nullable=False),
        sa.Column("component_serial", sa.Text(), nullable=True),
        sa.Column("component_model", sa.Text(), nullable=True),
        sa.Column("component_firmware", sa.Text(), nullable=True),
        sa.Column("source", sa.Text(), nullable=False),
        sa.CheckConstraint(
            "category <> 'open' OR settled_at IS NULL", name=op.f("tickets_open_is_unsettled")
        ),
        sa.CheckConstraint(
            "category <> 'solved' OR settled_at IS NOT NULL", name=op.f("tickets_solved_is_settled")
        ),
        sa.CheckConstraint(
            "category IN ('open', 'fixing', 'error', 'falsealarm', 'solved')",
            name=op.f("tickets_category_is_known"),
        ),
        sa.CheckConstraint(
            "error_device IN ('hdd', 'ssd', 'raid_card', 'flash_card', 'memory', 'motherboard', "
            "'cpu', 'fan', 'power', 'backplane', 'gpu', 'nic', 'misc')",
            name=op.f("tickets_error_device_is_known"),
        ),
        sa.CheckConstraint(
            "root_cause IN ('hardware', 'software', 'network', 'environment', 'human', 'unknown')",
            name=op.f("tickets_root_cause_is_known"),
        ),
        sa.CheckConstraint(
            "severity IN ('warning', 'error', 'fatal')", name=op.f("tickets_severity_is_known")
        ),
        sa.CheckConstraint(
            "source IN ('agent', 'api', 'hook', 'manual', 'import')", name=op.f("tickets_source_is_known")
        ),
        sa.CheckConstraint("last_seen >= error_time", name=op.f("tickets_last_seen_after_first")),
        sa.CheckConstraint("occurrences >= 1", name=op.f("tickets_has_occurred")),
        sa.ForeignKeyConstraint(["host_id"], ["hosts.id"], name=op.f("tickets_host_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("tickets_pkey")),
    )
    op.create_index(
        op.f("tickets_component_serial_idx"),
        "tickets",
        ["component_serial"],
        unique=False,
        postgresql_where=sa.text("component_serial IS NOT NULL"),
    )
    op.create_index(op.f("tickets_error_time_id_idx"), "tickets", ["error_time", "id"], unique=False)
    op.create_index(
        op.f("tickets_host_id_error_time_idx"), "tickets", ["host_id", "error_time"], unique=False
    )
    op.create_index(
        "tickets_one_open_a_serial",
        "tickets",
        ["host_id", "error_device", "component_serial"],
        unique=True,
        postgresql_where=sa.text(
            "category = 'open' AND error_device <> 'misc' AND component_serial IS NOT NULL"
        ),
    )
    op.create_index(
        "tickets_one_open_a_slot",
        "tickets",
        ["host_id", "error_device", "slot", "component_serial"],
        unique=True,
        postgresql_nulls_not_distinct=True,
        postgresql_where=sa.text("category = 'open' AND error_device <> 'misc'"),
    )
    op.create_index(
        "tickets_queue",
        "tickets",
        [sa.literal_column("urgency DESC"), "error_time", "id"],
        unique=False,
        postgresql_where=sa.text("category = 'open'"),
        postgresql_include=["host_id", "overdue", "assignee"],
    )
    op.create_table(
        "tokens",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("secret_hash", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("product_lines", postgresql.ARRAY(sa.Text()), nullable=True),
        sa.Column("user_id", sa.BigInteger(), nullable=True),
        sa.Column("hostname", sa.Text(), nullable=True),
        sa.Column("created_by", sa.Text(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("expires_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("revoked_at", sa.DateTime(timezone=True), nullable=True),
        sa.CheckConstraint("hostname IS NULL OR role = 'agent'", name=op.f("tokens_only_agents_have_a_host")),
        sa.CheckConstraint(
            "role <> 'administrator' OR product_lines IS NULL", name=op.f("tokens_administrators_see_all")
        ),
        sa.CheckConstraint(
            "role IN ('agent', 'viewer', 'operator', 'administrator')", name=op.f("tokens_role_is_known")
        ),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("tokens_user_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("tokens_pkey")),
        sa.UniqueConstraint("secret_hash", name=op.f("tokens_secret_hash_key")),
    )
    op.create_index(
        op.f("tokens_hostname_idx"),
        "tokens",
        ["hostname"],
        unique=False,
        postgresql_where=sa.text("hostname IS NOT NULL"),
    )
    op.create_table(
        "disk_workload_days",
        sa.Column("disk_id", sa.BigInteger(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("samples", sa.Integer(), nullable=False),
        sa.Column("duty_ge_50", sa.Integer(), nullable=False),
        sa.Column("duty_ge_60", sa.Integer(), nullable=False),
        sa.Column("duty_ge_70", sa.Integer(), nullable=False),
        sa.Column("duty_ge_80", sa.Integer(), nullable=False),
        sa.Column("write_share_samples", sa.Integer(), nullable=False),
        sa.Column("isr_samples", sa.Integer(), nullable=False),
        sa.Column("duty_sum", sa.Double(), nullable=False),
        sa.Column("duty_square_sum", sa.Double(), nullable=False),
        sa.Column("bandwidth_sum", sa.Double(), nullable=False),
        sa.Column("write_share_sum", sa.Double(), nullable=False),
        sa.Column("isr_sum", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["disk_id"], ["disk_workloads.id"], name=op.f("disk_workload_days_disk_id_fkey")
        ),
        sa.PrimaryKeyConstraint("disk_id", "day", name=op.f("disk_workload_days_pkey")),
    )
    op.create_index(op.f("disk_workload_days_day_idx"), "disk_workload_days", ["day"], unique=False)
    op.create_table(
        "fots",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("ticket_id", sa.BigInteger(), nullable=False),
        sa.Column("count", sa.BigInteger(), server_default="1", nullable=False),
        sa.Column("evidence", postgresql.JSONB(none_as_null=True, astext_type=sa.Text()), nullable=True),
        sa.Column("reported_time", sa.DateTime(timezone=True), nullable=True),
        sa.Column("received_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False),
        sa.Column("error_device", sa.Text(), nullable=False),
        sa.Column("error_type", sa.Text(), nullable=False),
        sa.Column("error_time", sa.DateTime(timezone=True), nullable=False),
        sa.Column("error_position", sa.Text(), nullable=True),
        sa.Column("error_detail", sa.Text(), nullable=True),
        sa.Column("severity", sa.Text(), nullable=False),
        sa.Column("component_serial", sa.Text(), nullable=True),
        sa.Column("component_model", sa.Text(), nullable=True),
        sa.Column("component_firmware", sa.Text(), nullable=True),
        sa.Column("source", sa.Text(), nullable=False),
        sa.CheckConstraint("count >= 1", name=op.f("fots_counts_something")),
        sa.ForeignKeyConstraint(["ticket_id"], ["tickets.id"], name=op.f("fots_ticket_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("fots_pkey")),
    )
    op.create_index(op.f("fots_ticket_id_idx"), "fots", ["ticket_id"], unique=False)
    op.create_table(
        "incidents",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ended_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("ticket_count", sa.BigInteger(), nullable=False),
        sa.Column("host_count", sa.BigInteger(), nullable=False),
        sa.Column("factor", postgresql.JSONB(none_as_null=True, astext_type=sa.Text()), nullable=False),
        sa.Column("root_ticket_id", sa.BigInteger(), nullable=True),
        sa.Column("explanation", sa.Text(), nullable=False),
        sa.Column("merged_into_id", sa.BigInteger(), nullable=True),
        sa.CheckConstraint(
            "kind IN ('batch', 'repeat', 'correlated', 'synchronous')", name=op.f("incidents_kind_is_known")
        ),
        sa.CheckConstraint("ended_at >= started_at", name=op.f("incidents_ends_after_start")),
        sa.ForeignKeyConstraint(
            ["merged_into_id"], ["incidents.id"], name=op.f("incidents_merged_into_id_fkey")
        ),
        sa.ForeignKeyConstraint(
            ["root_ticket_id"], ["tickets.id"], name=op.f("incidents_root_ticket_id_fkey")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("incidents_pkey")),
    )
    op.create_table(
        "repair_orders",
        sa.Column("id", sa.BigInteger(), sa.Identity(always=False), nullable=False),
        sa.Column("ticket_id", sa.BigInteger(), nullable=False),
        sa.Column("state", sa.Text(), server_default="ordered", nullable=False),
        sa.Column("ordered_by", sa.Text(), nullable=False),
        sa.Column("ordered_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("done_by", sa.Text(), nullable=True),
        sa.Column("done_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("ended_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("new_serial", sa.Text(), nullable=True),
        sa.Column("repeat_ticket_id", sa.BigInteger(), nullable=True),
        sa.Column("flag", sa.Text(), nullable=True),
        sa.Column("vendor_verdict", sa.Text(), nullable=True),
        sa.Column("vendor_reference", sa.Text(), nullable=True),
        sa.CheckConstraint(
            "(state IN ('ordered', 'cancelled')) = (done_at IS NULL)",
            name=op.f("repair_orders_done_has_a_time"),
        ),
        sa.CheckConstraint(
            "state IN ('ordered', 'done', 'cancelled', 'verified', 'failed')",
            name=op.f("repair_orders_state_is_known"),
        ),
        sa.CheckConstraint(
            "vendor_verdict IN ('confirmed', 'no_fault_found')",
            name=op.f("repair_orders_vendor_verdict_is_known"),
        ),
        sa.ForeignKeyConstraint(
            ["repeat_ticket_id"], ["tickets.id"], name=op.f("repair_orders_repeat_ticket_id_fkey")
        ),
        sa.ForeignKeyConstraint(["ticket_id"], ["tickets.id"], name=op.f("repair_orders_ticket_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("repair_orders_pkey")),
    )
    op.create_index(
        "repair_orders_one_pending",
        "repair_orders",
        ["ticket_id"],
        unique=True,
        postgresql_where=sa.text("state = 'ordered'"),
    )
    op.create_index(op.f("repair_orders_state_id_idx"), "repair_orders", ["state", "id"], unique=False)
    op.create_index(op.f("repair_orders_ticket_id_idx"), "repair_orders", ["ticket_id"], unique=False)
    op.create_table(
        "incident_tickets",
        sa.Column("incident_id", sa.BigInteger(), nullable=False),
        sa.Column("ticket_id", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["incident_id"], ["incidents.id"], name=op.f("incident_tickets_incident_id_fkey")
        ),
        sa.ForeignKeyConstraint(["ticket_id"], ["tickets.id"], name=op.f("incident_tickets_ticket_id_fkey")),
        sa.PrimaryKeyConstraint("incident_id", "ticket_id", name=op.f("incident_tickets_pkey")),
    )
    op.create_index(op.f("incident_tickets_ticket_id_idx"), "incident_tickets", ["ticket_id"], unique=False)
    op.execute(
        "INSERT INTO deadlines (severity, hours) VALUES ('fatal', 24), ('error', 72), ('warning', 336)"
    )
