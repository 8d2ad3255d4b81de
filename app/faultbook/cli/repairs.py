"""`faultbook repairs`."""

import sys
from typing import Annotated, Literal

import typer

from faultbook.cli.client import Api, without_blanks
from faultbook.cli.output import JsonFlag, Limit, print_items, printable, say

app = typer.Typer()
repairs = typer.Typer(help="Follow repair orders.", no_args_is_help=True)
app.add_typer(repairs, name="repairs", rich_help_panel="Work the queue")


@repairs.command("list")
def list_orders(
    state: Literal["ordered", "done", "cancelled", "verified", "failed"] | None = None,
    hostname: str | None = None,
    idc: str | None = None,
    rack: str | None = None,
    flagged: Annotated[bool | None, typer.Option("--flagged", help="Only those that need a look.")] = None,
    limit: Limit = 100,
    as_json: JsonFlag = False,
) -> None:
    """List repair orders, the latest first."""
    orders = Api().first(
        "/repair-orders", limit, state=state, hostname=hostname, idc=idc, rack=rack, flagged=flagged
    )
    part = ("hostname", "error_device", "error_position", "component_serial")
    print_items(orders, ("id", "ticket_id", "state", "ordered_at", *part, "flag"), as_json)


@repairs.command()
def work_list(idc: str | None = None, rack: str | None = None) -> None:
    """Print the pending orders as CSV, by rack and slot."""
    where = without_blanks({"idc": idc, "rack": rack})
    with Api().stream("GET", "/repair-orders/work-list.csv", params=where) as response:
        text = response.read().decode()
    sys.stdout.write(printable(text.replace("\r\n", "\n")) if sys.stdout.isatty() else text)


@repairs.command()
def verdict(
    order_id: Annotated[int, typer.Argument(metavar="ORDER")],
    verdict: Literal["confirmed", "no_fault_found"],
    reference: Annotated[str | None, typer.Option(help="The vendor's case number.")] = None,
) -> None:
    """Record what the vendor found in the returned part."""
    change = without_blanks({"vendor_verdict": verdict, "vendor_reference": reference})
    Api().request("PATCH", f"/repair-orders/{order_id}", json=change)
    say(f"Recorded the verdict on order {order_id}.")
