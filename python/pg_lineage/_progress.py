"""Shows the server's progress notices: as a bar in a notebook, and as lines on standard error elsewhere."""

import html
import math
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from psycopg.errors import Diagnostic

from ._connections import Connectable, Driver, local_setting, transaction

NOTICE = re.compile(r"pg_lineage has been computing for (\S+) s(?:; the probability is between (\S+) and (\S+))?")
NOTEBOOK_INTERVAL = 1.0


@dataclass(frozen=True)
class Report:
    message: str
    hint: str
    #: The share of 0 to 1 that the bounds have ruled out. The server cannot tell how much time is left.
    settled: float | None

    @classmethod
    def of(cls, notice: Diagnostic) -> "Report | None":
        match = NOTICE.fullmatch(notice.message_primary or "")
        if match is None:
            return None
        settled = 1 - (float(match[3]) - float(match[2])) if match[2] else None
        return cls(match[0], notice.message_hint or "", settled)


class Lines:
    def show(self, report: Report) -> None:
        print(report.message, file=sys.stderr, flush=True)

    def close(self) -> None:
        pass


class Bar:
    """It appears with the first report, so quick queries show nothing."""

    def __init__(self) -> None:
        self.handle: Any = None

    def show(self, report: Report) -> None:
        value = "" if report.settled is None else f' value="{report.settled:.4f}"'
        words = f"{html.escape(report.message)}<br><small>{html.escape(report.hint)}</small>"
        content = {"text/html": f'<progress max="1"{value}></progress> {words}', "text/plain": report.message}
        if self.handle is None:
            self.handle = import_module("IPython.display").display(content, raw=True, display_id=True)
        else:
            self.handle.update(content, raw=True)

    def close(self) -> None:
        if self.handle is not None:
            self.handle.update({"text/html": "", "text/plain": ""}, raw=True)


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def progress(connection: Connectable, interval: float | None = None) -> Iterator[Driver]:
    """Shows the progress of long computations in the block, which is one transaction; yields its psycopg connection.

    `interval` is the seconds between reports, or 0 for none. By default it is 1 in a notebook, and elsewhere the
    server's `pg_lineage.progress_interval`.
    """
    if interval is not None and not 0 <= interval < math.inf:
        raise ValueError(f"the progress interval is {interval}; it must be 0 or more seconds")
    view = Bar() if in_notebook() else Lines()
    if interval is None and isinstance(view, Bar):
        interval = NOTEBOOK_INTERVAL

    def on_notice(notice: Diagnostic) -> None:
        if report := Report.of(notice):
            view.show(report)

    with transaction(connection) as driver, ExitStack() as stack:
        if interval is not None:
            stack.enter_context(
                local_setting(driver, "pg_lineage.progress_interval", f"{math.ceil(interval * 1000)}ms")
            )
        driver.add_notice_handler(on_notice)
        stack.callback(driver.remove_notice_handler, on_notice)
        stack.callback(view.close)
        yield driver
