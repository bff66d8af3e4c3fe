from django.urls import path

from alarms import views

urlpatterns = [
    path("alarms/", views.AlarmsPage.as_view(), name="alarms"),
    path("alarms/<code:code>/", views.RecipientsPage.as_view(), name="alarm"),
    path("mails/", views.MailsPage.as_view(), name="mails"),
    path("mails/<int:pk>/", views.MailPage.as_view(), name="mail"),
]
