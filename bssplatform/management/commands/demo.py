from django.conf import settings

from bssplatform.demo.logins import LOGINS_FILE, ensure_demo
from bssplatform.demo.story import SLUG
from bssplatform.management.commands import serve


class Command(serve.Command):
    help = "Like serve, with a populated sandbox tenant. Prints its URL and a generated password."

    def prepare(self, address: str) -> list[str]:
        staff = ensure_demo(progress=self.say)["staff"]
        return [
            f"Staff console: {address}/t/{SLUG}/",
            f"  username: {staff['username']}",
            f"  password: {staff['password']}",
            f"The password is kept in {settings.DATA_DIR / LOGINS_FILE}",
        ]
