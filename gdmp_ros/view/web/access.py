"""Who may talk to the page's server. Every request is put to this, before viser sees it."""

import hmac
import re
from collections.abc import Sequence

# With any port, since an SSH tunnel may begin at another one.
_THIS_COMPUTER = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?")


def refusal(secret: str, path: str, hosts: Sequence[str], origins: Sequence[str], socket: bool) -> str:
    """Why a request is refused, or nothing. `hosts` and `origins` are the values of those headers.

    The host tells a site whose name was pointed at this computer, and the origin any other site that is open in the
    same browser. A browser sends an origin with every `socket`, but none when it follows a link.
    """
    if len(hosts) != 1 or not _THIS_COMPUTER.fullmatch(hosts[0]):
        return "This page answers only as 127.0.0.1 or localhost. From another computer, use an SSH tunnel."
    if (origins or socket) and list(origins) != [f"http://{hosts[0]}"]:
        return "This page takes no requests from other sites."
    given = re.split("[/?]", path.removeprefix("/"))[0]
    if not hmac.compare_digest(given.encode(errors="replace"), secret.encode()):
        return "Open the whole link that gdmp view printed. It is a new one at each start."
    return ""
