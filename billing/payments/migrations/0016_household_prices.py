from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("payments", "0015_withdrawn_requests"),
    ]

    operations = [
        migrations.AlterField(
            model_name="posting",
            name="kind",
            field=models.CharField(
                choices=[
                    ("invoice", "請求"),
                    ("payment", "入金"),
                    ("reversal", "入金取消"),
                    ("chargeback", "チャージバック"),
                    ("offset", "預り金の充当"),
                    ("fee", "振込手数料"),
                    ("rounding", "消費税の端数"),
                    ("interest", "延滞利息"),
                    ("credit", "返還・値引"),
                    ("exclusion", "請求対象外"),
                    ("write_off", "貸し倒れ"),
                    ("refund", "返金"),
                    ("cashback", "キャッシュバック"),
                ],
                max_length=10,
            ),
        ),
    ]
