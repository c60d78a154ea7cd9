"""The Celery workers. Private: use the `xvafarm` package."""
