"""The console's routes for contracts, attachments, outages and the catalog."""

from django.urls import include, path

from contracts.attachments import views as attachments
from contracts.listings import CONTRACT_LISTINGS
from contracts.views import detail, edit, items, outages, suspensions, works

_one_contract = [
    path("", detail.ContractPage.as_view(), name="contract"),
    path("edit/", edit.ChangeDetailsPage.as_view(), name="change_contract"),
    path("end/", edit.EndContractPage.as_view(), name="end_contract"),
    path("plan/", edit.ChangePlanPage.as_view(), name="change_plan"),
    path("owner/", edit.ChangeOwnerPage.as_view(), name="change_owner"),
    path("numbers/", edit.AddNumberPage.as_view(), name="add_number"),
    path("numbers/<int:pk>/end/", edit.EndNumberPage.as_view(), name="end_number"),
    path("files/", attachments.AttachPage.as_view(), name="attach"),
    path("on-line/", edit.LinePage.as_view(), name="set_line"),
    path("if-cancelled/", detail.CancellationEstimatePage.as_view(), name="cancellation_estimate"),
    path("works/", works.WorksJobPage.as_view(), name="add_job"),
    path("works/<int:pk>/", works.WorksJobPage.as_view(), name="change_job"),
    path("suspend/", suspensions.SuspendPage.as_view(), name="suspend"),
    path("resume/", suspensions.ResumePage.as_view(), name="resume"),
    path("evasions/", suspensions.EvasionPage.as_view(), name="add_evasion"),
    path("evasions/<int:pk>/", suspensions.RemoveEvasionPage.as_view(), name="remove_evasion"),
    path("packages/", items.AddPackagePage.as_view(), name="add_package"),
    path("items/", items.AddItemPage.as_view(), name="add_item"),
    path("items/<int:pk>/", items.ChangeItemPage.as_view(), name="change_item"),
    path("items/<int:pk>/start/", items.MoveStartPage.as_view(), name="move_item_start"),
    path("items/<int:pk>/end/", items.EndItemPage.as_view(), name="end_item"),
    path("items/<int:pk>/return/", items.ReturnItemPage.as_view(), name="return_item"),
    path("items/<int:pk>/remove/", items.RemoveItemPage.as_view(), name="remove_item"),
]
urlpatterns = [
    *(detail.ContractListPage.route(listing) for listing in CONTRACT_LISTINGS),
    path("files/", attachments.FilesPage.as_view(), name="files"),
    path("files/new/", attachments.AttachPage.as_view(), name="add_file"),
    path("files/<int:pk>/", attachments.AttachmentPage.as_view(), name="attachment"),
    path("files/<int:pk>/remove/", attachments.RemoveAttachmentPage.as_view(), name="remove_attachment"),
    path("reliefs/", outages.ReliefsPage.as_view(), name="reliefs"),
    path("reliefs/new/", outages.RecordReliefPage.as_view(), name="record_relief"),
    path("reliefs/<int:pk>/", outages.RemoveReliefPage.as_view(), name="relief"),
    path("new-contract/", edit.RegisterContractPage.as_view(), name="register_contract"),
    path("contracts/<code:code>/", include(_one_contract)),
    path("", include("contracts.catalog.urls")),
]
