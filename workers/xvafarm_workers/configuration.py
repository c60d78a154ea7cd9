"""Celery's settings, for workers and for Flower."""

from celery import Celery

from xvafarm_workers.broker import TRANSPORT_OPTIONS, checked_url


def celery_app(url: str) -> Celery:
    """For a process of our own, which has called `forget_celery_environment`."""
    app = Celery("xvafarm", set_as_current=False, fixups=[])
    app.conf.update(
        broker_url=checked_url(url),
        broker_transport_options=TRANSPORT_OPTIONS,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        accept_content=["json"],
        task_ignore_result=True,
        # A message counts against the prefetch until its task ends, so none waits behind a busy slot.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_send_task_events=True,
        worker_proc_alive_timeout=60,
        worker_lost_wait=1.0,
        worker_redirect_stdouts=False,
        worker_disable_rate_limits=True,
    )
    return app
