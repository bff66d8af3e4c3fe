"""The stored catalogs and national rates, and the plans, items, sales channels and packages that contracts refer to."""

from django.db import models

from tenants.isolation.scoping import WITHIN_TENANT, TenantModel


class Catalog(TenantModel):
    """One of a tenant's catalogs, stored as a document.

    The document is the source of truth. Plans and items also have rows, for contracts to refer to and lists to join.
    """

    code = models.CharField(max_length=60)
    document = models.TextField()
    """JSON, as text because jsonb would forget the order of plans and items."""
    earlier_interest = models.JSONField(default=list, db_default=[])
    """The day of each change to `late_interest` and the terms until then, oldest first."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "code"], name="catalog_code")]


class NationalRates(TenantModel):
    """A tenant's copy of the consumption tax rates and national levies, as a JSON document."""

    document = models.TextField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant"], name="one_national_rates")]


class Plan(TenantModel):
    """The row for a plan in a catalog's document. Its prices and rules are in the tariff, under `code`."""

    catalog = models.ForeignKey(Catalog, related_name="+", **WITHIN_TENANT)
    code = models.CharField(max_length=60)
    name = models.CharField(max_length=200)
    service = models.CharField(max_length=10)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "code"], name="plan_code")]


class Item(TenantModel):
    """The row for an option or own product in a catalog's document. Its prices are in the tariff, under `code`."""

    catalog = models.ForeignKey(Catalog, related_name="+", **WITHIN_TENANT)
    code = models.CharField(max_length=60)
    name = models.CharField(max_length=200)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "code"], name="item_code")]


class SalesChannel(TenantModel):
    """A route by which contracts are sold, such as an agent or a website."""

    name = models.CharField(max_length=100)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "name"], name="channel_name")]


class Package(TenantModel):
    """A set of own products that are added to a contract together."""

    code = models.CharField(max_length=20)
    name = models.CharField(max_length=256)
    note = models.TextField(default="")
    item_codes = models.JSONField(default=list)
    plan_codes = models.JSONField(default=list)
    """The plans that it is sold on. An empty list means every plan."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "code"], name="package_code")]


class CatalogVersion(TenantModel):
    """A catalog's document as it was stored at one time."""

    class Source(models.TextChoices):
        """Where a version came from."""

        FILE = "file", "ファイル"
        CONSOLE = "console", "画面"

    catalog = models.ForeignKey(Catalog, related_name="+", **WITHIN_TENANT)
    number = models.PositiveIntegerField()
    document = models.TextField()
    source = models.CharField(max_length=10, choices=Source)
    since = models.DateField(null=True)
    """The day from which staff made the change apply, if they chose one."""
    changes = models.JSONField(default=list)
    """For each difference from the version before: its place, its text before and after, and any dated step it adds."""
    saved_at = models.DateTimeField()
    saved_by = models.CharField(max_length=60)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["catalog", "number"], name="catalog_version")]


class CatalogDraft(TenantModel):
    """The edits to a catalog that are not published yet. All staff share it."""

    code = models.CharField(max_length=60)
    """The catalog's, which may not exist yet."""
    edits = models.TextField(default="[]")
    """JSON: each edited entry's section and code, its published value when it was edited, and its new value."""
    sample = models.JSONField(default=dict)
    """The sample customer whose bills the editor shows."""
    changed_at = models.DateTimeField()
    changed_by = models.CharField(max_length=60)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "code"], name="one_catalog_draft")]
