"""Assembles the Celery application: `celery -A faultbook.worker`."""

from faultbook.runtime.collector import collect_less_often
from faultbook.runtime.discovery import modules_named
from faultbook.runtime.jobs import celery

modules_named("models")
modules_named("tasks")
collect_less_often()

__all__ = ["celery"]
