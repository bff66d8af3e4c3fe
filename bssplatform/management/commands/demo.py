"""The `bss demo` command, which serves the demo tenant."""

from django.conf import settings

from bssplatform.demo.build import SLUG
from bssplatform.demo.logins import LOGINS_FILE, ensure_demo
from bssplatform.management.commands import serve


class Command(serve.Command):
    help = "Like serve, with a populated sandbox tenant. Prints its URLs and generated passwords."

    def prepare(self, address: str) -> list[str]:
        logins = ensure_demo(progress=self.say)
        lines = []
        for role, title, path in (
            ("staff", "Staff console", f"t/{SLUG}/"),
            ("customer", "My Page", f"t/{SLUG}/mypage/"),
            ("operator", "Operator console", "ops/"),
        ):
            lines.append(f"{title}: {address}/{path}")
            lines += [f"  {name}: {value}" for name, value in logins[role].items()]
        return [
            *lines,
            f"API reference: {address}/t/{SLUG}/api/v1/",
            f"The passwords and an API token are kept in {settings.DATA_DIR / LOGINS_FILE}",
        ]
