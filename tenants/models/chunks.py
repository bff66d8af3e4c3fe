"""The pieces of long work that are on offer to Celery's workers."""

from django.db import models

from tenants.isolation.scoping import TenantModel


class Chunk(TenantModel):
    """One piece of a long computation. Its row lasts only until the result has been read.

    Whoever locks the row does the work, so a repeated message or a killed worker does no harm.
    """

    run = models.IntegerField()
    """The computation that it belongs to. Its process holds an advisory lock of this number."""
    work = models.BinaryField(null=True)
    """What to compute, encrypted under the data key. None once it is done."""
    result = models.BinaryField(null=True)
