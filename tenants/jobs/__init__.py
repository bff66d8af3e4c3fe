"""Background jobs that staff start and follow, and the sharing of long computations among Celery workers."""
