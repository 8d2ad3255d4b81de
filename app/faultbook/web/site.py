"""Adds the pages to the application."""

from fastapi import FastAPI, Request, Response

from faultbook.runtime.discovery import modules_in
from faultbook.runtime.problems import Problem, problem_response


def add_pages(app: FastAPI) -> None:
    for module in modules_in("faultbook.web.pages"):
        app.include_router(module.router, include_in_schema=False)


def render_problem(request: Request, problem: Problem) -> Response:
    return problem_response(problem)
