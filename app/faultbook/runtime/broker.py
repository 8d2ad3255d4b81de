"""Celery's connection to Redis."""

from celery import Celery


def make_celery(redis_url: str | None) -> Celery:
    celery = Celery("faultbook", set_as_current=False)
    celery.conf.update(
        broker_url=redis_url and redis_url.replace("unix://", "redis+socket://", 1),
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={"socket_connect_timeout": 2, "socket_timeout": 10},
        task_ignore_result=True,
        task_publish_retry=False,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        # Due times live in Postgres, so beat needs no file that a crash could corrupt.
        beat_scheduler="celery.beat:Scheduler",
    )
    return celery
