"""The mail that lets staff choose a password."""

from django.conf import settings

from alarms.services.message import SECRET_PLACEHOLDER, sender_of
from alarms.services.outbox import MAIL_SIMULATOR, OutgoingMail, queue_mail
from tenants.accounts.services.passwords import LINK_DAYS
from tenants.models import Account, Tenant

ACCOUNT_MAIL = "account.link"


def queue_password_link(tenant: Tenant, account: Account, link: str) -> bool:
    """Queues the mail with an account's password link, and returns False if real mail cannot be sent.

    It never uses the simulator, which would show the link to everyone who may read the mail log.
    """
    if not (settings.EMAIL_HOST and sender_of(tenant)) or tenant.simulates(MAIL_SIMULATOR):
        return False
    body = (
        f"{tenant.name} の管理コンソールのパスワードを、次のリンクから決めてください。{LINK_DAYS}日間有効です。\n\n"
        f"ユーザー名: {account.username}\n\n{SECRET_PLACEHOLDER}"
    )
    subject = f"【{tenant.name}】管理コンソールのご案内"
    queue_mail(tenant, [OutgoingMail(ACCOUNT_MAIL, subject, body, [account.email], secret=link)])
    return True
