"""Limits a query to the product lines that an actor may see."""

from sqlalchemy import ColumnElement, select, true
from sqlalchemy.orm import QueryableAttribute, aliased

from faultbook.access.actor import Actor
from faultbook.inventory.models import Host


def host_is_visible(actor: Actor) -> ColumnElement[bool]:
    """For a query that already joins `Host`."""
    return true() if actor.product_lines is None else Host.product_line.in_(actor.product_lines)


def on_visible_host(actor: Actor, host_id: QueryableAttribute[int]) -> ColumnElement[bool]:
    """For any other: `on_visible_host(actor, Ticket.host_id)`."""
    if actor.product_lines is None:
        return true()
    host = aliased(Host)
    return host_id.in_(select(host.id).where(host.product_line.in_(actor.product_lines)))
