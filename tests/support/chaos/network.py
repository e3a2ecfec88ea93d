"""A network of this process's own, in which a worker can be cut off. It needs Linux, root and nftables."""

import ctypes
import os
import shutil
import subprocess
from contextlib import contextmanager

_CLONE_NEWNET = 0x40000000


class PrivateNetwork:
    """Making one moves this thread, and all that it starts, to a new namespace that holds only loopback."""

    def __init__(self):
        if not (shutil.which("nft") and shutil.which("ip")):
            raise OSError("nft and ip are needed; install nftables and iproute2")
        libc = ctypes.CDLL(None, use_errno=True)
        if not hasattr(libc, "unshare") or libc.unshare(_CLONE_NEWNET):
            raise OSError("a network namespace needs Linux, and root")
        self._namespace = _present_namespace()
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)

    @contextmanager
    def without(self, group_id):
        """Drop every packet that the processes of this group send."""
        self._nft(
            "table inet cut { chain out { type filter hook output priority 0; "
            f"meta skgid {group_id} drop; }}; }}"
        )
        try:
            yield
        finally:
            self._nft("delete table inet cut")

    def _nft(self, rules):
        assert _present_namespace() == self._namespace, "this would change another network's rules"
        subprocess.run(["nft", "-f", "-"], input=rules + "\n", text=True, check=True)


def _present_namespace():
    return os.readlink("/proc/thread-self/ns/net")
