"""Mark tickets for linking, and keep events and FOTs as they were written."""

from alembic import op

revision = "triggers"
down_revision = "foundation"

LINKED_TICKET_COLUMNS = (
    "error_device error_type error_time slot component_serial component_model component_firmware "
    "category settled_at"
)
LINKED_HOST_COLUMNS = "idc rack rack_position pdu product_line server_model"


def changed(columns: str) -> str:
    old, new = (", ".join(f"{row}.{name}" for name in columns.split()) for row in ("OLD", "NEW"))
    return f"({old}) IS DISTINCT FROM ({new})"


def function(name: str, body: str) -> None:
    op.execute(
        f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {body}; RETURN NULL; END $$"
    )


def upgrade() -> None:
    function("mark_new_tickets", "INSERT INTO link_marks (ticket_id) SELECT id FROM new_tickets")
    op.execute("""
        CREATE TRIGGER mark_new AFTER INSERT ON tickets REFERENCING NEW TABLE AS new_tickets
        FOR EACH STATEMENT EXECUTE FUNCTION mark_new_tickets()
    """)
    function("mark_ticket", "INSERT INTO link_marks (ticket_id) VALUES (NEW.id)")
    op.execute(f"""
        CREATE TRIGGER mark_changed AFTER UPDATE ON tickets
        FOR EACH ROW WHEN ({changed(LINKED_TICKET_COLUMNS)}) EXECUTE FUNCTION mark_ticket()
    """)
    function(
        "mark_host_tickets",
        "INSERT INTO link_marks (ticket_id) SELECT id FROM tickets WHERE host_id = NEW.id",
    )
    op.execute(f"""
        CREATE TRIGGER mark_tickets AFTER UPDATE ON hosts
        FOR EACH ROW WHEN ({changed(LINKED_HOST_COLUMNS)}) EXECUTE FUNCTION mark_host_tickets()
    """)

    function(
        "refuse_change", "RAISE restrict_violation USING MESSAGE = TG_TABLE_NAME || ' cannot be changed'"
    )
    op.execute("""
        CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON events
        FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()
    """)
    op.execute(
        "CREATE TRIGGER immutable BEFORE UPDATE ON fots FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
    )
