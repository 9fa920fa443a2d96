"""The gateway's own account, for tests that are marked `isolated`."""
import os

import pytest

from .isolation import replace_file

ACCOUNT, DIALOUT = 4242, 20

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")


def make_account(folder):
    """Makes the account coilgate, in the group dialout."""
    for name, text in (("passwd", f"root:x:0:0:::\ncoilgate:x:{ACCOUNT}:{ACCOUNT}:::\n"),
                       ("group", f"root:x:0:\ndialout:x:{DIALOUT}:coilgate\ncoilgate:x:{ACCOUNT}:\n")):
        (folder / name).write_text(text)
        replace_file(f"/etc/{name}", folder / name)
