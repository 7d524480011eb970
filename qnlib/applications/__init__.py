"""Models of networks, locks, databases and background work (Lazowska et al., chapter 15).

The names below are public. Everything in the submodules is internal.
"""

from qnlib.applications.background import background_work
from qnlib.applications.concurrency import concurrency_control
from qnlib.applications.ethernet import contended_ethernet
from qnlib.applications.locks import software_locks
from qnlib.applications.window import window_flow_control

__all__ = ["background_work", "concurrency_control", "contended_ethernet", "software_locks", "window_flow_control"]
