"""Assembles Celery beat."""

from concurrent.futures import ProcessPoolExecutor
from typing import Any

from celery import Celery

from faultbook.runtime.broker import make_celery


def make_beat(redis_url: str) -> Celery:
    # Beat only names the jobs. Their code would double its memory, so another process reads the schedule.
    with ProcessPoolExecutor(1) as other:
        schedule = other.submit(_read_schedule).result()
    celery = make_celery(redis_url)
    celery.conf.beat_schedule = schedule
    return celery


def _read_schedule() -> dict[str, Any]:
    from faultbook.worker import celery

    return dict(celery.conf.beat_schedule)
