"""Imports installation works that have been done."""

from collections.abc import Iterator, Sequence
from datetime import datetime, time
from functools import partial

from common.bulk import insert_objects, update_objects
from common.dates import add_months, date_text
from common.errors import Refused
from common.japanese.datetimes import parse_timestamp
from common.japanese.identifiers import parse_code
from common.japanese.numbers import parse_integer
from contracts.catalog.services.store import load_tariff
from contracts.importers.base import CONTRACT_ID, BaseContractImporter, assign, parse_catalog_code
from contracts.models import Contract, WorkJob, WorkRow
from contracts.services.items import MAX_QUANTITY
from contracts.services.works import require_works
from contracts.validation.contract import Violation
from tenants.imports.declaration import Field, Row
from tenants.locking import LockArea

_JOB_FIELDS = {"contract": "契約ID", "at": "工事日時", "instalments": "支払回数"}
"""The fields on which all the rows of a job must agree, with their labels."""
_MAX_INSTALMENTS = 240


def _parse_time_to_minute(text: str) -> datetime:
    return parse_timestamp(text)[0].replace(second=0, microsecond=0)


class WorksImporter(BaseContractImporter):
    """Creates and updates jobs of works. Rows with the same job number make up one job."""

    kind = "works"
    title = "工事"
    description = "工事の実績を取り込みます。工事番号が同じ行は1回の工事で、基本工事費や割増をまとめて計算します。"
    locks = (LockArea.CONTRACTS.of(), LockArea.CONTRACT_IDS)
    warns_of_rules = False
    fields = [
        Field("工事番号", "number", parse_code, required=True),
        CONTRACT_ID,
        Field("工事日時", "at", _parse_time_to_minute, required=True, note="時刻で割増が決まります。"),
        Field("品目コード", "item", parse_catalog_code, required=True),
        Field("数量", "quantity", partial(parse_integer, low=1, high=MAX_QUANTITY), empty=1, note="空欄は 1"),
        Field(
            "支払回数",
            "instalments",
            partial(parse_integer, low=1, high=_MAX_INSTALMENTS),
            empty=1,
            note="分割払いの回数。空欄は一括",
        ),
    ]

    def apply(self, rows: Iterator[Row]) -> None:
        self._first_rows: dict[str, Row] = {}
        self._tariff = load_tariff()
        self._plan_codes = {plan_id: code for code, plan_id in self.plan_ids().items()}
        self._catalogs = {plan_id: self._tariff.plan_catalog[code] for code, plan_id in self.plan_ids().items()}
        super().apply(rows)

    def apply_batch(self, rows: Sequence[Row]) -> None:
        contracts = self.stored_contracts(rows)
        valid_rows = []
        for row in rows:
            contract = self.contract_of(row, contracts)
            if contract and self._check_row(row, contract):
                valid_rows.append((row, contract))
        job_numbers = {row.values["number"] for row, _ in valid_rows}
        jobs = {job.number: job for job in WorkJob.objects.filter(number__in=job_numbers)}
        # A row may move a job to another contract, and then the one that loses it changes too.
        previous_contract_ids = {job.contract_id for job in jobs.values()}
        self.change_set.watch(previous_contract_ids | {contract.pk for _, contract in valid_rows})

        stored = {
            (work.job_id, work.code): work
            for work in WorkRow.objects.filter(job__any=[job.pk for job in jobs.values()])
        }
        changed_jobs = self._store_jobs(valid_rows, jobs)
        new = []
        changed = []
        for row, _ in valid_rows:
            job = jobs[row.values["number"]]
            work = stored.get((job.pk, row.values["item"]))
            if not work:
                new.append(WorkRow(job=job, code=row.values["item"], quantity=row.values.get("quantity", 1)))
            elif assign(work, {"quantity": row.values.get("quantity", work.quantity)}) or job.number in changed_jobs:
                changed.append(work)
            else:
                self.report.unchanged += 1
        self.store(new, changed)

    def _store_jobs(self, rows: Sequence[tuple[Row, Contract]], jobs: dict[str, WorkJob]) -> set[str]:
        """Saves the rows' jobs, adds the new ones to `jobs`, and returns the numbers of existing ones that changed."""
        touched: dict[str, WorkJob] = {}
        for row, contract in rows:
            number = row.values["number"]
            job = jobs.setdefault(number, WorkJob(number=number))
            at = row.values["at"]
            values = {
                "contract_id": contract.pk,
                "day": at.date(),
                "time": at.time(),
                "instalments": row.values.get("instalments", job.instalments),
            }
            if assign(job, values):
                touched[number] = job
        changed = [job for job in touched.values() if job.pk]
        insert_objects([job for job in touched.values() if not job.pk])
        update_objects(changed)
        return {job.number for job in changed}

    def _check_row(self, row: Row, contract: Contract) -> bool:
        """Returns whether a row is valid, rejecting one that the catalog or the job's other rows contradict."""
        values = row.values
        first_row = self._first_rows.setdefault(row.values["number"], row)
        try:
            require_works(self._catalogs[contract.first_plan_id], {values["item"]: 1}, values.get("instalments", 1))
            for name, label in _JOB_FIELDS.items():
                if values.get(name) != first_row.values.get(name):
                    raise Refused(f"同じ工事番号の{first_row.number}行目と、{label}が異なります。", field=name)
        except Refused as refusal:
            self.reject(row, refusal.field, str(refusal))
            return False
        if row is first_row:
            self._warn_of_date(row, contract)
        return not self.is_repeat(row, (values["number"], values["item"]), "item")

    def _warn_of_date(self, row: Row, contract: Contract) -> None:
        at = row.values["at"]
        tenant = self.actor.tenant
        plan = self._plan_codes[contract.first_plan_id]
        billing_month = add_months(at.date(), self._tariff.months_until_billed(plan, tenant.cycle))
        if billing_month < tenant.first_month and row.values.get("instalments", 1) > 1:
            return  # The instalments from the first month on are billed here.
        if billing_month < tenant.first_month:
            self.warn(row, "at", f"{date_text(at.date())}は最初の請求月より前の利用分のため、請求しません。")
        elif at.time() == time.min:
            self.warn(
                row, "at", "0時ちょうどの工事として、深夜の割増を計算します。時刻の入れ忘れでないか確認してください。"
            )

    def locate(self, violation: Violation) -> tuple[int, str]:
        return self.row_of_contract.get(violation.contract_id, 0), "contract"
