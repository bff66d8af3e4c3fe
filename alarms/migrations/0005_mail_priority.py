import django.db.models.deletion
from django.db import migrations, models

import tenants.isolation.context
from tenants.isolation.migrating import for_each_tenant

# Earlier releases counted an attempt whenever the server could not be reached.
RANK_WAITING_MAIL = """
UPDATE alarms_mail
SET priority = CASE WHEN event IN ('invoice', 'dunning') THEN 2 WHEN length(sealed_secret) > 0 THEN 0 ELSE 1 END,
    attempts = CASE WHEN starts_with(error, '送信できません。') THEN 0 ELSE attempts END
WHERE state = 'waiting'
"""


class Migration(migrations.Migration):
    dependencies = [
        ("alarms", "0004_staff_console"),
        ("tenants", "0005_lighter_statistics"),
    ]

    operations = [
        migrations.CreateModel(
            name="MailPause",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("is_bulk", models.BooleanField()),
                ("ends_at", models.DateTimeField()),
                ("idle_runs", models.PositiveIntegerField(default=0)),
            ],
        ),
        migrations.RemoveIndex(
            model_name="mail",
            name="mail_waiting",
        ),
        migrations.AddField(
            model_name="mail",
            name="deferrals",
            field=models.PositiveIntegerField(db_default=0, default=0),
        ),
        migrations.AddField(
            model_name="mail",
            name="priority",
            field=models.SmallIntegerField(choices=[(0, "Link"), (1, "Normal"), (2, "Bulk")], db_default=1, default=1),
        ),
        migrations.AddIndex(
            model_name="mail",
            index=models.Index(
                condition=models.Q(("state", "waiting")),
                fields=["tenant", "priority", "next_attempt_at", "id"],
                name="mail_queue",
            ),
        ),
        migrations.AddField(
            model_name="mailpause",
            name="tenant",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                default=tenants.isolation.context.current_tenant_id,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="tenants.tenant",
            ),
        ),
        migrations.AddConstraint(
            model_name="mailpause",
            constraint=models.UniqueConstraint(fields=("tenant", "is_bulk"), name="one_pause_a_lane"),
        ),
        migrations.RunSQL(for_each_tenant(RANK_WAITING_MAIL), migrations.RunSQL.noop),
    ]
