"""The mappings between partners' file layouts and ours."""

from django.db import models

from tenants.isolation.scoping import TenantModel


class FeedMapping(TenantModel):
    """How a partner's files differ from our layout of a feed."""

    kind = models.CharField(max_length=60)
    file_pattern = models.CharField("ファイル名", max_length=100)
    encoding = models.CharField("文字コード", max_length=20, default="")
    """Empty to detect it when reading."""
    has_header = models.BooleanField("見出し行", default=True)
    columns = models.JSONField("列", default=dict)
    """The partner's name for each of our columns, or its position where files have no header."""
    codes = models.JSONField("コード", default=dict)
    """Our value for each of the partner's codes, by our column."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["tenant", "kind"], name="one_mapping_a_feed")]
