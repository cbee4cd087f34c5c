"""Tasks that a worker process must be able to import."""

import os
import threading
import time

from dap._tuning.diagnostics import Diagnostics


def where(_):
    time.sleep(0.005)
    return (os.getpid(), threading.get_ident()), Diagnostics()
