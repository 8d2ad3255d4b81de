"""A large simulated fleet, written straight into the tables, which takes a minute and not ten."""

from sqlalchemy import text
from sqlalchemy.orm import Session

# The sizes of the fleets in the published studies.
HOSTS, TICKETS, DISKS = 200_000, 290_000, 530_000

_STATEMENTS = (
    "SELECT setseed(0.5)",
    """INSERT INTO hosts (hostname, idc, rack, rack_position, product_line, server_model, deployed_at)
    SELECT 'host-' || n, 'dc-' || n / 40 % 24, 'rack-' || n / 40, 1 + n % 40, 'line-' || n / 40 % 101,
        'server-' || n % 7, date '2021-01-01' + (n / 40 % 100) * interval '7 days'
    FROM generate_series(1, :hosts) n""",
    """INSERT INTO components (error_device, serial, model, firmware, installed_at)
    SELECT 'hdd', 'disk-' || n, 'model-' || n % 30, 'fw-' || n % 4, deployed_at
    FROM generate_series(1, :disks) n JOIN hosts ON id = 1 + n % :hosts ORDER BY n""",
    """INSERT INTO placements (
        component_id, host_id, error_device, slot, slot_is_fixed, installed_at, last_seen)
    SELECT id, 1 + id % :hosts, 'hdd', 'bay' || id / :hosts, true, installed_at, '2026-01-01'
    FROM components""",
    """INSERT INTO disk_workloads (
        host_id, identity, error_device, slot, component_serial, component_model, first_day, last_day,
        samples, duty_ge_50, duty_ge_60, duty_ge_70, duty_ge_80, write_share_samples, isr_samples, duty_sum,
        duty_square_sum, bandwidth_sum, write_share_sum, isr_sum)
    SELECT 1 + id % :hosts, serial, 'hdd', 'bay' || id / :hosts, serial, model, '2023-01-01', '2026-01-01',
        1000, duty * 9, duty * 6, duty * 3, duty, 1000, 1000, duty * 1000,
        duty * duty * 1000 * (1 + random()), duty * isr * 1000, random() * 1000, isr * 1000
    FROM (SELECT *, random() ^ 3 * 90 AS duty, random() * 500 AS isr FROM components) disks""",
    """INSERT INTO tickets (
        host_id, external_id, error_device, error_type, error_time, last_seen, severity, source, slot,
        component_serial, component_model, category, op_time, settled_at, root_cause)
    SELECT 1 + disk % :hosts, 'fot-' || n, class, 'type-' || n % 23, time, time, 'error', 'import',
        CASE WHEN category = 'open' THEN 'open' || n ELSE 'bay' || disk / :hosts END,
        CASE WHEN class = 'hdd' AND category <> 'open' THEN 'disk-' || disk END, 'model-' || disk % 30,
        category, CASE WHEN category <> 'open' THEN time + wait END,
        CASE WHEN category = 'fixing' THEN time + wait END, 'hardware'
    FROM (
        SELECT n, 1 + floor(random() ^ 2 * :disks)::int AS disk,
            date_trunc('second', timestamptz '2023-01-01' + random() * interval '1096 days') AS time,
            date_trunc('second', exp(random() * 8) * interval '20 minutes') AS wait,
            CASE WHEN random() < 0.8 THEN 'hdd'
                ELSE (ARRAY['memory', 'power', 'raid_card', 'ssd', 'fan', 'misc'])[1 + n % 6] END AS class,
            CASE WHEN n % 100 < 70 THEN 'fixing' WHEN n % 100 < 96 THEN 'error'
                WHEN n % 100 < 98 THEN 'falsealarm' ELSE 'open' END AS category
        FROM generate_series(1, :tickets) n
    ) drawn""",
    """CREATE TEMPORARY TABLE linked AS
    SELECT row_number() OVER () AS id, * FROM (
        SELECT 'repeat' AS kind, array_agg(id) AS members, min(error_time) AS first, max(error_time) AS last
        FROM tickets WHERE component_serial IS NOT NULL GROUP BY component_serial HAVING count(*) > 2
        UNION ALL
        SELECT 'batch', array_agg(id), min(error_time), max(error_time)
        FROM tickets WHERE extract(day FROM error_time) <= 5 GROUP BY error_time::date
    ) groups""",
    """INSERT INTO incidents (
        id, kind, state, started_at, ended_at, ticket_count, host_count, factor, explanation)
    SELECT id, kind, 'closed', first, last, cardinality(members), 1, '{}', '' FROM linked""",
    "INSERT INTO incident_tickets (incident_id, ticket_id) SELECT id, unnest(members) FROM linked",
    "TRUNCATE link_marks",
)


def fill(session: Session, scale: float) -> None:
    sizes = {"hosts": round(HOSTS * scale), "tickets": round(TICKETS * scale), "disks": round(DISKS * scale)}
    # The rows are consistent by construction, and checking each foreign key takes most of the time.
    session.execute(text("SET LOCAL session_replication_role = replica"))
    for statement in _STATEMENTS:
        session.execute(text(statement), sizes)
    session.commit()
