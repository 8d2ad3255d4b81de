"""The API reference, rendered from the OpenAPI schema."""

from collections.abc import Mapping
from typing import Any

from fastapi import APIRouter, Request, Response

from faultbook.access.dependencies import Viewer
from faultbook.web.rendering import render

router = APIRouter()


@router.get("/reference")
def show_reference(request: Request, actor: Viewer) -> Response:
    schema = request.app.openapi()
    sections: dict[str, list[Mapping[str, Any]]] = {}
    for path, methods in schema["paths"].items():
        for method, operation in methods.items():
            tag = operation.get("tags", ["other"])[0]
            sections.setdefault(tag, []).append({"method": method.upper(), "path": path, **operation})
    records = schema["components"]["schemas"]
    return render(request, "reference.html", sections=sections, records=records)
