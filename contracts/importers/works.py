from collections.abc import Iterator, Sequence
from datetime import time
from functools import partial

from common.bulk import insert_objects, update_objects
from common.dates import add_months, date_text
from common.errors import Refused
from common.japanese.eras import parse_timestamp
from common.japanese.identifiers import parse_code
from common.japanese.numbers import parse_integer
from contracts.catalog.services.store import load_tariff
from contracts.importers.base import CONTRACT_ID, ContractsImporter, assign, parse_catalog_code
from contracts.models import Contract, WorkJob, WorkRow
from contracts.services.items import MAX_QUANTITY
from contracts.services.works import require_works
from contracts.validation.contract import Violation
from tenants.imports.declaration import Field, Row

_OF_THE_JOB = {"contract": "契約ID", "at": "工事日時", "instalments": "支払回数"}


class WorksImporter(ContractsImporter):
    kind = "works"
    title = "工事"
    description = "工事の実績を取り込みます。工事番号が同じ行は1回の工事で、基本工事費や割増をまとめて計算します。"
    warns_of_rules = False
    fields = [
        Field("工事番号", "number", parse_code, required=True),
        CONTRACT_ID,
        Field(
            "工事日時",
            "at",
            lambda text: parse_timestamp(text)[0].replace(second=0, microsecond=0),
            required=True,
            note="時刻で割増が決まります。",
        ),
        Field("品目コード", "item", parse_catalog_code, required=True),
        Field("数量", "quantity", partial(parse_integer, low=1, high=MAX_QUANTITY), empty=1, note="空欄は 1"),
        Field(
            "支払回数",
            "instalments",
            partial(parse_integer, low=1, high=240),
            empty=1,
            note="分割払いの回数。空欄は一括",
        ),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        self._first_rows: dict[str, Row] = {}
        self._tariff = tariff = load_tariff()
        self._plan_codes = {key: code for code, key in self.plan_ids().items()}
        self._catalogs = {key: tariff.plan_catalog[code] for code, key in self.plan_ids().items()}
        super().apply(rows)

    def apply_batch(self, rows: Sequence[Row]) -> None:
        contracts = self.stored_contracts(rows)
        sound = [
            (row, found) for row in rows if (found := self.contract_of(row, contracts)) and self._is_sound(row, found)
        ]
        jobs = {
            job.number: job for job in WorkJob.objects.filter(number__in={row.values["number"] for row, _ in sound})
        }
        self.rewrite.watch({*(job.contract_id for job in jobs.values()), *(contract.pk for _, contract in sound)})
        stored = {
            (work.job_id, work.code): work
            for work in WorkRow.objects.filter(job__any=[job.pk for job in jobs.values()])
        }
        moved = self._store_jobs(sound, jobs)
        new = []
        changed = []
        for row, _ in sound:
            job = jobs[row.values["number"]]
            work = stored.get((job.pk, row.values["item"]))
            if not work:
                new.append(WorkRow(job=job, code=row.values["item"], quantity=row.values.get("quantity", 1)))
            elif assign(work, {"quantity": row.values.get("quantity", work.quantity)}) or job.number in moved:
                changed.append(work)
            else:
                self.report.unchanged += 1
        self.store(new, changed)

    def _store_jobs(self, rows: Sequence[tuple[Row, Contract]], jobs: dict[str, WorkJob]) -> set[str]:
        """Adds the new ones to `jobs`, and returns the numbers of those that changed."""
        touched: dict[str, WorkJob] = {}
        for row, contract in rows:
            number = row.values["number"]
            job = jobs.setdefault(number, WorkJob(number=number))
            at = row.values["at"]
            values = {"contract_id": contract.pk, "day": at.date(), "time": at.time()}
            if assign(job, values | {"instalments": row.values.get("instalments", job.instalments)}):
                touched[number] = job
        changed = [job for job in touched.values() if job.pk]
        insert_objects([job for job in touched.values() if not job.pk])
        update_objects(changed)
        return {job.number for job in changed}

    def _is_sound(self, row: Row, contract: Contract) -> bool:
        values = row.values
        first = self._first_rows.setdefault(row.values["number"], row)
        try:
            require_works(self._catalogs[contract.first_plan_id], {values["item"]: 1}, values.get("instalments", 1))
            for name, label in _OF_THE_JOB.items():
                if values.get(name) != first.values.get(name):
                    raise Refused(f"同じ工事番号の{first.number}行目と、{label}が異なります。", field=name)
        except Refused as refusal:
            self.reject(row, refusal.field, str(refusal))
            return False
        if row is first:
            self._warn_of_date(row, contract)
        return not self.is_repeat(row, (values["number"], values["item"]), "item")

    def _warn_of_date(self, row: Row, contract: Contract) -> None:
        at = row.values["at"]
        tenant = self.actor.tenant
        if (
            add_months(
                at.date(), self._tariff.months_until_billed(self._plan_codes[contract.first_plan_id], tenant.cycle)
            )
            < tenant.first_month
        ):
            self.warn(row, "at", f"{date_text(at.date())}は最初の請求月より前の利用分のため、請求しません。")
        elif at.time() == time.min:
            self.warn(
                row, "at", "0時ちょうどの工事として、深夜の割増を計算します。時刻の入れ忘れでないか確認してください。"
            )

    def blame(self, breach: Violation) -> tuple[int, str]:
        return self.row_of_contract.get(breach.contract_id, 0), "contract"
